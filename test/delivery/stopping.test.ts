import { expect, test } from 'vitest'
import { RADIO, simulated } from '../support/simulated-time.ts'
import { failure, noise, range, record, sleep } from '../support/until.ts'

/** The car, a relay, and the pit behind it. The radio is on the side of the relay that `slow` names. */
async function line(slow?, limits?) {
  const network = simulated()
  if (slow !== undefined) network.shape('relay', slow, RADIO)
  const relay = await network.spawn({ name: 'relay' })
  const [car, pit] = await Promise.all(['car', 'pit'].map((name) =>
    network.spawn({ name, connect: relay.addresses, reconnect: () => 500, limits })))
  const got: unknown[] = []
  pit.subscribe('row', ({ n }) => got.push(n), { onGap: () => got.push('gap') })
  await sleep(3000)
  const flood = () => range(100).forEach((n) => void car.publish('row', { n, filler: noise(1000, n + 1) }))
  return { network, relay, car, pit, got, flood, errors: record(car, 'error') }
}

test.for(['car', 'pit'])('stop({ timeoutMs }) waits for a backlog on the radio to the %s, and no longer', async (slow) => {
  const { car, got, flood, errors } = await line(slow)
  flood()
  const start = performance.now()
  await car.stop({ timeoutMs: 120_000 })
  expect([got, errors, performance.now() - start < 30_000]).toEqual([range(100), [], true])
})

test.for([undefined, 0, 1000])('what a stop with timeoutMs %s leaves behind is reported at both ends', async (timeoutMs) => {
  const { car, got, flood, errors } = await line('pit')
  flood()
  await car.stop({ timeoutMs })
  await sleep(30_000)
  const rows = got.filter((n) => n !== 'gap')
  expect([rows, errors.map(({ code }) => code)]).toEqual([range(rows.length), ['STOPPED']])
  expect(rows.length === 100 || got.includes('gap')).toBe(true)
})

test.for([
  ['while the publisher still waits for it', 60_000, true, [0, 'gap']],
  ['after the publisher has given it up', 1000, true, [0, 'gap']],
  ['and of none if all had arrived', 60_000, false, [0]]
] as const)('a subscriber that is away at a stop is told of what it missed %s', async ([, replayMs, publishes, heard]) => {
  const { network, relay, car, pit, got } = await line(undefined, { replayMs })
  await car.publish('row', { n: 0 })
  await sleep(1000)
  network.cut(pit, relay)
  await sleep(5000)
  await car.publish(publishes ? 'row' : 'other', { n: 1 })
  await car.stop()
  network.heal()
  await sleep(5000)
  expect(got).toEqual(heard)
})

test.for(['car', 'pit'])('the last values before a stop cross the radio to the %s', async (slow) => {
  const { car, pit } = await line(slow)
  const variables = range(50).map((n) => car.vars.define(`v.${n}`, 0))
  const shown = new Map()
  pit.vars.watch('v.*', (value, { name }) => shown.set(name, value))
  await sleep(3000)
  for (const value of range(20)) for (const variable of variables) void variable.set(value + 0.1)
  await car.stop()
  await sleep(5000)
  expect([...shown.values()]).toEqual(variables.map(() => 19.1))
})

test('a direct message that crosses its receiver\'s goodbye is reported', async () => {
  const { network, car, pit, errors } = await line()
  network.delay('car', 'relay', 200)
  await Promise.all([pit.stop(), car.send('pit', 'too late')])
  await sleep(30_000)
  expect(errors.map(({ code }) => code)).toEqual(['PEER_LOST'])
})

test('a reply outlasts an outage', async () => {
  const { network, car, pit } = await line()
  const [asked, answers] = [record(car, 'message'), record(pit, 'message')]
  await pit.send('car', 'ready?')
  await sleep(100)
  network.cut('pit', 'relay')
  await sleep(500)
  await asked[0].reply('yes')
  network.heal()
  await sleep(2000)
  expect(answers.map(({ data }) => data)).toEqual(['yes'])
})

test('a bad timeoutMs is refused, and the peer runs on', async () => {
  const { car } = await line()
  expect([(await failure(car.stop({ timeoutMs: -1 }))).code, await car.call('pinet.echo', 1, { to: 'pit' })]).toEqual(['INVALID', 1])
})
