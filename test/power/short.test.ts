import { expect, test } from 'vitest'
import { allowedValues } from './checker.ts'
import { powerCycles } from './run.ts'

test('two days of power cycles keep every promise', { timeout: 300_000 }, async () => {
  const { broken, figures } = await powerCycles({ seed: 1, days: 2 })
  expect(broken, 'npm run power -- --seed 1 --seeds 1 --days 2').toEqual([])
  expect(figures.withOneAnswer).toBeGreaterThan(figures.judged / 2)
})

test('the checker allows an earlier value only where the later write was unsafe, or its order cannot be known', () => {
  const earlier = { time: 1, value: 'earlier', mustSurvive: true, circle: 'night', isLive: false, knewUpTo: 0 }
  const allowed = (later) => allowedValues([earlier, { ...earlier, time: 2, value: 'later', circle: 'morning', ...later }])
  for (const known of [{ isLive: true }, { circle: 'night' }, { knewUpTo: 1.5 }]) expect(allowed(known)).toEqual(['later'])
  for (const open of [{}, { isLive: true, mustSurvive: false }]) expect(allowed(open)).toEqual(['earlier', 'later'])
})
