import { describe, expect, test } from 'vitest'
import { simulated } from '../support/simulated-time.ts'
import { range, sleep, until } from '../support/until.ts'

/** The table of docs/promises.md, cell by cell. All times are simulated. */

const EVENTS = {
  publish: (car, value) => car.publish('note', value),
  broadcast: (car, value) => car.broadcast(value),
  send: (car, value) => car.send('pit', value),
  write: (car, value) => car.vars.set('note', value)
}

/** A sender, `car`, and a receiver, `pit`. `role` says whether the car dials or only listens. */
function pair(role) {
  const network = simulated()
  const run: any = { network, got: [], told: [] }
  const options = (name, other, dials) =>
    ({ name, limits: { replayMs: 6000 }, timeoutMs: 3000, ...dials && { connect: `memory://${other}`, reconnect: () => 500 } })
  run.startCar = async () => {
    run.car = await network.spawn(options('car', 'pit', role === 'dials'))
    run.car.on('error', ({ code }) => run.told.push(code))
  }
  run.startPit = async () => {
    const pit = run.pit = await network.spawn(options('pit', 'car', role !== 'dials'))
    pit.subscribe('note', (value) => run.got.push(value), { onGap: () => run.told.push('gap') })
    pit.on('message', ({ data }) => run.got.push(data))
    pit.vars.define('note', 0, { writable: true, onSet: (value) => void run.got.push(value) })
  }
  run.link = async () => {
    await run.startPit()
    await run.startCar()
    await sleep(1000)
    expect(run.car.peers()).toHaveLength(1)
  }
  run.cut = async () => {
    await run.link()
    network.cut('car', 'pit')
    await sleep(500)
  }
  run.healIn = async (ms) => {
    await sleep(ms)
    network.heal()
  }
  return run
}

const all = (outcome) => [outcome, outcome, outcome, outcome]

/** Each state: what happens around `act`, and the outcomes of publish, broadcast, send and write. */
const STATES: Array<[string, (run, act) => Promise<unknown>, string[]]> = [
  ['before a first link that comes in time', async (run, act) => {
    await run.startCar()
    act()
    await sleep(2000)
    await run.startPit()
  }, all('delivered')],
  ['before a first link that comes too late', async (run, act) => {
    await run.startCar()
    act()
    await sleep(4000)
    await run.startPit()
  }, ['error', 'error', 'rejected', 'rejected']],
  ['linked', async (run, act) => {
    await run.link()
    act()
  }, all('delivered')],
  ['as the link breaks', async (run, act) => {
    await run.link()
    run.network.hold('car', 'pit')
    act()
    await sleep(100)
    run.network.cut('car', 'pit')
    await run.healIn(2000)
  }, ['delivered', 'delivered', 'delivered', 'rejected']],
  ['in a short outage', async (run, act) => {
    await run.cut()
    act()
    await run.healIn(2000)
  }, ['delivered', 'error', 'delivered', 'delivered']],
  ['in an outage longer than timeoutMs', async (run, act) => {
    await run.cut()
    act()
    await run.healIn(4000)
  }, ['delivered', 'error', 'rejected', 'rejected']],
  ['in an outage longer than replayMs', async (run, act) => {
    await run.cut()
    act()
    await run.healIn(8000)
  }, ['error', 'error', 'rejected', 'rejected']],
  ['as the receiver loses power and restarts', async (run, act) => {
    await run.link()
    run.network.hold('car', 'pit')
    act()
    await sleep(100)
    await run.network.kill('pit')
    run.network.heal()
    await run.startPit()
    await sleep(6000)
  }, ['error', 'error', 'error', 'rejected']],
  ['right after the sender restarted', async (run, act) => {
    await run.link()
    await run.network.kill('car')
    await run.startCar()
    act()
  }, all('delivered')],
  ['right before a stop', async (run, act) => {
    await run.link()
    act()
    await run.car.stop()
  }, ['delivered', 'delivered', 'delivered', 'rejected']],
  ['right before a stop in an outage', async (run, act) => {
    await run.cut()
    act()
    await run.car.stop()
  }, ['error', 'error', 'rejected', 'rejected']],
  ['right before a stop with no link yet', async (run, act) => {
    await run.startCar()
    act()
    await run.car.stop()
  }, ['error', 'error', 'rejected', 'rejected']],
  ['right before a stop that waits out an outage', async (run, act) => {
    await run.cut()
    act()
    await Promise.all([run.car.stop({ timeoutMs: 8000 }), run.healIn(2000)])
  }, ['delivered', 'error', 'rejected', 'rejected']],
  ['right before a stop that waits for the first link', async (run, act) => {
    await run.startCar()
    act()
    await Promise.all([run.car.stop({ timeoutMs: 8000 }), sleep(2000).then(run.startPit)])
  }, ['delivered', 'delivered', 'rejected', 'rejected']],
  ['after a stop', async (run, act) => {
    await run.link()
    await run.car.stop()
    act()
  }, ['error', 'error', 'rejected', 'rejected']]
]

describe.for(['dials', 'only listens'])('at a sender that %s', (role) => {
  const cells = STATES.flatMap(([state, play, outcomes]) =>
    Object.keys(EVENTS).map((event, i) => [event, state, outcomes[i], play] as const))

  test.for(cells)('%s %s: %s', async ([event, , outcome, play]) => {
    const run = pair(role)
    let rejected = false
    await play(run, () => void EVENTS[event](run.car, 'it').catch(() => (rejected = true)))
    await sleep(2000)
    const delivered = run.got.length > 0 ? 'delivered' : 'silent'
    expect(rejected ? 'rejected' : run.told.length > 0 ? 'error' : delivered).toBe(outcome)
    expect(run.got.length).toBeLessThan(2)
  })

  /** Topics, direct messages and, if they can wait, broadcasts, by turns and with none awaited. */
  const mix = (car, kinds, from) => range(12).forEach((i) => void EVENTS[kinds[i % kinds.length]](car, from + i))

  test('what waited for the first link keeps one order with what follows', async () => {
    const run = pair(role)
    const kinds = ['send', 'publish', 'broadcast']
    await run.startCar()
    mix(run.car, kinds, 0)
    run.car.on('join', () => mix(run.car, kinds, 12))
    await run.startPit()
    await run.car.waitFor('pit')
    mix(run.car, kinds, 24)
    await sleep(1000)
    expect(run.got).toEqual(range(36))
  })

  test('what waited in an outage keeps one order with what was under way and what follows', async () => {
    const run = pair(role)
    await run.link()
    run.network.hold('car', 'pit')
    mix(run.car, ['send', 'publish', 'broadcast'], 0)
    await sleep(100)
    run.network.cut('car', 'pit')
    await sleep(500)
    mix(run.car, ['publish', 'send'], 12)
    run.car.on('join', () => mix(run.car, ['broadcast', 'send', 'publish'], 24))
    await run.healIn(1000)
    await sleep(3000)
    expect([run.got, run.told]).toEqual([range(36), []])
  })

  test('bytesUnconfirmed counts what waits for an absent subscriber, and stop gives up at its timeoutMs', async () => {
    const run = pair(role)
    await run.cut()
    await run.car.publish('note', 1)
    await sleep(10)
    expect(run.car.stats().bytesUnconfirmed).toBeGreaterThan(0)
    const start = performance.now()
    await run.car.stop({ timeoutMs: 3000 })
    expect([Math.round((performance.now() - start) / 1000), run.told]).toEqual([3, ['STOPPED']])
  })
})

describe('a publisher that starts while its subscriber is away', () => {
  async function scene(limits?) {
    const network = simulated()
    const hub = await network.spawn({ name: 'hub' })
    const pit = await network.spawn({ name: 'pit', connect: hub.addresses, reconnect: () => 500 })
    const got: unknown[] = []
    await pit.subscribe('note', (value) => got.push(value), { onGap: () => got.push('gap') }).ready
    network.cut('pit', 'hub')
    await sleep(500)
    const car = await network.spawn({ name: 'car', connect: hub.addresses, limits })
    await sleep(1000)
    return { network, hub, pit, car, got }
  }

  test('delivers what it published meanwhile', async () => {
    const { network, car, got } = await scene()
    for (const n of range(5)) await car.publish('note', n)
    await sleep(20_000)
    network.heal()
    await sleep(2000)
    expect(got).toEqual(range(5))
  })

  test('delivers it also if the subscriber has yet to notice its outage', async () => {
    const network = simulated()
    const hub = await network.spawn({ name: 'hub', deadAfterMs: 1000 })
    const pit = await network.spawn({ name: 'pit', connect: hub.addresses, deadAfterMs: 60_000 })
    const got: unknown[] = []
    await pit.subscribe('note', (value) => got.push(value)).ready
    network.hold('pit', 'hub')
    await until(() => hub.peers().length === 0)
    const car = await network.spawn({ name: 'car', connect: hub.addresses })
    await sleep(1000)
    await car.publish('note', 1)
    network.heal()
    await sleep(5000)
    expect(got).toEqual([1])
  })

  test.for([[1, 1000], [100, 1000], [1, 400_000]])('and stops before it returns leaves it a gap: %i topics, back in %i ms', async ([topics, ms]) => {
    const { network, car, got } = await scene()
    for (const n of range(topics)) await car.publish(n === topics - 1 ? 'note' : `other.${n}`, n)
    await car.stop()
    await sleep(ms)
    network.heal()
    await sleep(3000)
    expect([[...new Set(got)], car.stats().bytesUnconfirmed]).toEqual([['gap'], 0])
  })

  test('that gap reaches a subscription for only that publisher, and none for other topics or that has met it', async () => {
    const { network, hub, pit, car, got } = await scene()
    const gaps: string[] = []
    pit.subscribe('note', () => {}, { from: 'car', onGap: () => gaps.push('from car') })
    pit.subscribe('other', () => {}, { onGap: () => gaps.push('other') })
    await car.publish('note', 1)
    await car.stop()
    network.heal()
    await sleep(2000)
    const met = await network.spawn({ connect: hub.addresses })
    await sleep(1000)
    await met.publish('note', 2)
    await sleep(1000)
    network.cut('pit', 'hub')
    await sleep(500)
    await met.stop()
    network.heal()
    await sleep(2000)
    expect([got, gaps]).toEqual([['gap', 2], ['from car']])
  })

  test('says where it could not keep all', async () => {
    const { network, car, got } = await scene({ replayBytes: 2000 })
    for (const n of range(100)) await car.publish('note', n)
    network.heal()
    await sleep(2000)
    await car.publish('note', 'later')
    await sleep(100)
    expect(got).toEqual(['gap', ...range(100).slice(2 - got.length), 'later'])
  })
})
