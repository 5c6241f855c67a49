import { type CallContext, createPeer, PinetError } from 'pinet-mesh'

const api = {
  lights: { set: (on: boolean) => !on, state: async () => 'dim' as const },
  who: (_input: undefined, { from }: CallContext) => from.name,
  async* laps(count: number) { yield count }
}

interface Car {
  topics: { 'motor.temp': number, 'motor.mode': 'eco' | 'race', alert: string }
  vars: { speed: number }
}

export async function typed(): Promise<unknown[]> {
  await using peer = await createPeer<Car>({ secret: 's' })
  peer.serve(api)
  const car = peer.remote<typeof api>('car')
  const results: [boolean, 'dim', string] = [await car.lights.set(true, { timeoutMs: 5 }), await car.lights.state(), await car.who()]
  for await (const lap of car.laps(3)) lap.toFixed()
  // @ts-expect-error the input is a boolean
  await car.lights.set('on')
  // @ts-expect-error the input is required
  await car.lights.set()
  // @ts-expect-error there is no such handler
  await car.horn()
  // @ts-expect-error only functions can be served
  peer.serve({ speed: 5 })

  peer.subscribe('*.temp', (celsius) => celsius.toFixed())
  // @ts-expect-error one of the two topics is a string
  peer.subscribe('motor.*', (value) => value.toFixed())
  // @ts-expect-error no topic fits
  peer.subscribe('moter.*')
  // @ts-expect-error there is no such mode
  await peer.publish('motor.mode', 'warp')
  // @ts-expect-error there is no such variable
  peer.vars.watch('sped', () => {})
  // @ts-expect-error the speed is a number
  peer.vars.define('speed', 'fast')
  return [results, (await peer.vars.get('speed')).toFixed()]
}

export async function untyped(): Promise<void> {
  const peer = await createPeer({ secret: 's', connect: ['ws://car.local:4001'] })
  peer.vars.define('speed', 0, { onSet: (kmh) => kmh.toFixed() }).set(88)
  peer.vars.watch('speed', (kmh, { stale }) => stale || kmh.toFixed())
  peer.handle('lights.set', (on: boolean) => on)
  peer.on('error', (error) => error instanceof PinetError && error.code === 'BAD_SECRET')
  await peer.publish('ping')
}
