import * as z from 'zod/mini'
import type { HeadStart } from './head-start.ts'
import { alarm, loop } from './loop.ts'
import { CRUISE, stepSystems, sunlight } from './physics.ts'
import { defineSensors, historyMs, pastOf } from './sensors.ts'
import { type CarPeer, LIGHTS, TOP_SPEED } from './types.ts'

/** The systems computer: the driver's settings, the lights, the solar array and the cabin. */
export function runSystems(peer: CarPeer, headStart: HeadStart = []): void {
  const kmh = z.number().check(z.gte(0), z.lte(TOP_SPEED))
  const past = pastOf(headStart, (car) => car.cruise)
  peer.vars.define('cruise.speed', CRUISE, { writable: true, schema: kmh, unit: 'km/h', historyMs, past })

  const lights = peer.vars.define('lights', { head: false, hazard: false }, { historyMs })
  peer.handle('lights.set', ({ light, on }) => lights.set({ ...lights.value, [light]: on }), {
    schema: z.object({ light: z.enum(LIGHTS), on: z.boolean() })
  })

  const sensors = defineSensors(peer, headStart, (car) => car.systems, {
    solar: ['solar.power', { unit: 'W', min: 0, max: 1200 }],
    cabin: ['cabin.temp', { unit: '°C', min: 20, max: 60 }]
  })
  const cloud = alarm(peer, 'alerts.systems', 'Cloud over the array', 'Array back in full sun')
  loop(peer, (step) => {
    sensors.set(stepSystems(sensors.state, step))
    cloud(sunlight(step.elapsed) < 0.7)
  })
}
