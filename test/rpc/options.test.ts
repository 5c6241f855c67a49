import { runInNewContext } from 'node:vm'
import { expect, test } from 'vitest'
import { fails, memory, meshed } from '../support/peers.ts'
import { range, record } from '../support/until.ts'
import { pair } from './pair.ts'

async function workers(work: (name: string) => unknown) {
  const network = memory()
  const ui = await network.spawn({ name: 'ui' })
  const all = await Promise.all(['a', 'b', 'c'].map((name) => network.spawn({ name, connect: ui.addresses })))
  for (const peer of all) peer.serve({ work: () => work(peer.name), other: () => peer.name })
  await meshed(ui, ...all)
  return { ui, all }
}

test('spread takes turns among idle peers, for each name, and goes on without one that stops', async () => {
  const { ui, all } = await workers((name) => name)
  const round = async (count) => {
    const names = []
    for (let i = 0; i < count; i++) {
      names.push(await ui.call('work', null, { spread: true }))
      await ui.remote<any>().other(null, { spread: true })
    }
    return names.sort().join('')
  }
  expect(await round(6)).toBe('aabbcc')
  await all[0].stop()
  await expect.poll(() => ui.peers().length).toBe(2)
  expect(await round(4)).toBe('bbcc')
})

test('spread shares a burst evenly, and then avoids the peer that has not answered', async () => {
  const held = []
  const { ui } = await workers((name) => name === 'b' ? new Promise((resolve) => held.push(() => resolve(name))) : name)
  let answered = 0
  const burst = range(9).map(() => ui.call('work', null, { spread: true }).finally(() => answered++))
  await expect.poll(() => [answered, held.length]).toEqual([6, 3])
  for (let i = 0; i < 6; i++) expect(await ui.call('work', null, { spread: true })).not.toBe('b')
  held.forEach((release) => release())
  expect((await Promise.all(burst)).sort().join('')).toBe('aaabbbccc')
})

test('a spread call waits for a handler, as any call does', async () => {
  const { car, ui } = await pair()
  await fails(ui.call('late', null, { spread: true, timeoutMs: 20 }), 'NO_HANDLER')
  const early = ui.call('late', null, { spread: true })
  car.handle('late', () => 1)
  expect(await early).toBe(1)
})

test('bad options, and the habits of other tools, are refused with what to do', async () => {
  const { ui } = await pair()
  const wrong = [
    [{ spread: true, to: 'car' }, /cannot go with a target/],
    [{ spread: 1 }, /true or false/],
    [{ window: 0 }, /window must/],
    [{ window: Infinity }, /window must/],
    [{ timeout: 5 }, /timeoutMs/],
    [{ retries: 3 }, /at most once/],
    [() => {}, /no callback/]
  ] as const
  for (const [options, advice] of wrong) {
    await fails(ui.call('pinet.echo', 1, options), 'INVALID', advice)
    await fails(ui.stream('pinet.echo', 1, options).next(), 'INVALID', advice)
  }
  await fails(ui.call('pinet.echo', () => {}), 'INVALID', /no callback/)
  expect((await ui.stream('pinet.echo', 1, { window: 1 << 22 }).next()).value).toBe(1)

  const errors = record(ui, 'error')
  for (const n of [1, 2]) expect(await ui.remote().pinet.echo(n, undefined, 3)).toBe(n)
  expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('ignored what followed')])
})

test.for(['no plugin', 'a slow plugin'])('with %s, an input is taken as it was when it was handed over', async (mode) => {
  const { ui } = await pair((car) => car.handle('echo', (input) => input))
  if (mode !== 'no plugin') ui.use({ call: (_, next) => Promise.resolve().then(() => next()) })
  const make = () => ({ list: [1], frame: Float32Array.of(1), map: new Map([[1, new Set([new Date(1)])]]) })
  const input = { ...make(), bytes: Buffer.of(1) }
  const stream = ui.stream('echo', input)
  const results = [ui.call('echo', input), ui.remote().echo(input), ui.callAll('echo', input).then(([{ value }]) => value)]
  input.list[0] = input.frame[0] = input.bytes[0] = 2
  input.map.get(1).forEach((date) => date.setTime(2))
  results.push(stream.next().then(({ value }) => value))
  expect(await Promise.all(results)).toEqual(Array(4).fill({ ...make(), bytes: Uint8Array.of(1) }))
})

test('with a slow plugin, a Map, a Set and a Date of another realm are taken as they were too', async () => {
  const { ui } = await pair()
  ui.use({ call: (_, next) => Promise.resolve().then(() => next()) })
  const input = runInNewContext('[new Map([[1, 1]]), new Set([1]), new Date(1)]')
  const result = ui.call('pinet.echo', input)
  input[0].clear()
  input[1].clear()
  input[2].setTime(2)
  expect(await result).toEqual([new Map([[1, 1]]), new Set([1]), new Date(1)])
})

test('a plugin still sees the user\'s own classes, and a cycle is still named', async () => {
  const { ui } = await pair()
  ui.use({ call: (call, next) => next(call.input.pattern ? { ...call, input: call.input.pattern.source } : call) })
  expect(await ui.call('pinet.echo', { pattern: /a/ })).toBe('a')
  const loop: any = {}
  loop.a = loop.b = loop
  await fails(ui.call('pinet.echo', loop), 'INVALID', /Remove the cycle/)
})

test('a result or an item that cannot be sent says that the handler ran', async () => {
  const { ui } = await pair((car) => car.serve({ result: () => Symbol(), async* items() { yield* [1, () => {}] } }))
  await fails(ui.call('result'), 'REMOTE', /"result" on "car" ran, but/)
  const items = ui.stream('items')
  expect(await items.next()).toEqual({ value: 1, done: false })
  await fails(items.next(), 'REMOTE', /ran, but/)
})

test('window bounds how far a handler runs ahead of its reader', async () => {
  const { ui } = await pair((car) => {
    const made = {}
    car.handle('made', (key) => made[key])
    car.handle('blocks', async function* (key) {
      for (made[key] = 1; ; made[key]++) yield new Uint8Array(65_000)
    })
  })
  const [narrow, wide] = [ui.stream('blocks', 'narrow', { window: 1 << 17 }), ui.stream('blocks', 'wide', { window: 1 << 22 })]
  await Promise.all([narrow.next(), wide.next()])
  await expect.poll(() => ui.call('made', 'wide')).toBeGreaterThanOrEqual(64)
  expect(await ui.call('made', 'narrow')).toBeLessThanOrEqual(4)
  await Promise.all([narrow.return(), wide.return()])
})

test('meta refuses the types that a released peer could not read in a record', async () => {
  await expect(memory().spawn({ meta: { offsets: Float32Array.of(1) } })).rejects
    .toMatchObject({ code: 'INVALID', message: expect.stringContaining('meta') })
})
