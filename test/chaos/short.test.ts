import { expect, test } from 'vitest'
import { check, index } from './checker.ts'
import { chaos } from './conductor.ts'

test('a short chaos run keeps every promise, and its history fails once it is falsified', { timeout: 400_000 }, async () => {
  const { broken, events, folder } = await chaos({ seed: 1, seconds: 8 })
  expect(broken.slice(0, 10), `npm run chaos -- --seed 1 --seconds 8, history in ${folder}`).toEqual([])
  const of = index(events)
  for (const type of ['fault', 'run', 'receive', 'value', 'stored', 'race', 'restored']) expect(of(type), type).not.toEqual([])

  const blamed = (falsified) => check(falsified).map(({ promise }) => promise).join()
  const last = of('receive').findLast(({ from }) => of('state').some(({ run }) => run === from))
  expect(blamed([...events, of('run')[0]])).toMatch(/at most once/)
  expect(blamed([...events, last])).toMatch(/never twice/)
  expect(blamed(events.filter(({ type, run }) => run !== last.run || (type !== 'receive' && type !== 'gap')))).toMatch(/every loss/)
})
