import * as z from 'zod/mini'
import { alarm, clamp, loop, settle } from './loop.ts'
import { type CarPeer, LIGHTS, TOP_SPEED } from './types.ts'

const FULL_SUN_W = 1150

/** The systems computer: the driver's settings, the lights, the solar array and the cabin. */
export function runSystems(peer: CarPeer): void {
  const kmh = z.number().check(z.gte(0), z.lte(TOP_SPEED))
  peer.vars.define('cruise.speed', 85, { writable: true, schema: kmh })

  const lights = peer.vars.define('lights', { head: false, hazard: false })
  peer.handle('lights.set', ({ light, on }) => lights.set({ ...lights.value, [light]: on }), {
    schema: z.object({ light: z.enum(LIGHTS), on: z.boolean() })
  })

  const solar = peer.vars.define('solar.power', sunlight(0) * FULL_SUN_W)
  const cabin = peer.vars.define('cabin.temp', 31)
  const cloud = alarm(peer, 'alerts.systems', 'Cloud over the array', 'Array back in full sun')
  loop(peer, (seconds, elapsed) => {
    const sun = sunlight(elapsed)
    void solar.set(sun * FULL_SUN_W)
    void cabin.set(settle(cabin.value, 24 + 11 * sun, seconds, 40))
    cloud(sun < 0.7)
  })
}

/** From 0 to 1. A cloud passes about twice a minute, the first a few seconds in. */
function sunlight(elapsed: number): number {
  const cloud = clamp(4 * Math.sin((elapsed + 2.4) / 4.7) - 3, 0, 1)
  return 0.96 - 0.55 * cloud + 0.02 * Math.sin(elapsed * 1.3) + 0.01 * Math.sin(elapsed * 3.1)
}
