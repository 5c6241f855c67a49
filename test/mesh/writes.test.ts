import { expect, onTestFinished, test, vi } from 'vitest'
import { fails, graph, memory } from '../support/peers.ts'
import { noise, until } from '../support/until.ts'

test('writes that are not awaited keep their order, whatever their size and whenever the variable appears', async () => {
  const [car, ui] = await graph(memory(), 2, [[1, 0]])
  const early = car.vars.set('route', 'first')
  const route = car.vars.define('route', '', { writable: true })
  await Promise.all([early, car.vars.set('route', 'second')])
  expect(route.value).toBe('second')
  await Promise.all([ui.vars.set('route', noise(100_000)), ui.vars.set('route', 'last')])
  expect(route.value).toBe('last')
})

test('an onSet that outlasts its caller blocks no later write, and does not undo one', async () => {
  const [car, ui] = await graph(memory(), 2, [[1, 0]])
  const stuck = Promise.withResolvers<void>()
  const limit = car.vars.define('limit', 0, { writable: true, onSet: (kmh) => kmh === 1 && stuck.promise })
  await fails(ui.vars.set('limit', 1, { timeoutMs: 1000 }), 'TIMEOUT')
  await ui.vars.set('limit', 2)
  stuck.resolve()
  expect([await ui.vars.get('limit'), limit.value]).toEqual([2, 2])
})

test('row 12: a step of the wall clock does not fail a write that is waiting its turn', async () => {
  const [car, ui] = await graph(memory(), 2, [[1, 0]])
  const [started, gate] = [[], Promise.withResolvers<void>()]
  const limit = car.vars.define('limit', 0, { writable: true, onSet: (kmh) => started.push(kmh) && gate.promise })
  const writes = Promise.all([1, 2].map((kmh) => ui.vars.set('limit', kmh)))
  await until(() => started.length === 1)
  const real = Date.now
  const step = vi.spyOn(Date, 'now').mockImplementation(() => real() + 365 * 86_400_000)
  onTestFinished(() => step.mockRestore())
  await ui.ping('p0')
  gate.resolve()
  await writes
  expect(limit.value).toBe(2)
})

test('a watch ends on the live value when its owner has come back under another name', async () => {
  const network = memory()
  const ui = await network.spawn()
  const seen = []
  ui.vars.watch('speed', (kmh, { stale }) => seen.push([kmh, stale]))
  for (const run of [1, 2]) {
    (await network.spawn({ name: `run${run}`, connect: ui.addresses })).vars.define('speed', run)
    await until(() => seen.length === run)
  }
  await network.kill('run1')
  await expect.poll(() => seen.slice(2)).toEqual([[1, true], [2, false]])
})
