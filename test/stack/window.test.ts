import { expect, onTestFinished, test, vi } from 'vitest'
import { CONFIRM_BYTES, Window } from '../../src/link/window.ts'

/** Floods a simulated link for a simulated time. Gives the bytes a millisecond and the longest queue of the last third. */
function flood(seconds, bytesPerMs, roundTripAt, withCalls = false) {
  let time = 0
  vi.stubGlobal('performance', { now: () => time })
  onTestFinished(() => void vi.unstubAllGlobals())
  const window = new Window()
  window.observe(roundTripAt(0))
  const confirms = []
  const [from, end] = [seconds * 2000 / 3, seconds * 1000]
  let [sent, counted, freeAt, queueMs] = [0, 0, 0, 0]
  for (; time < end; time = confirms[0].at) {
    if (withCalls) window.hurry()
    while (confirms[0]?.at <= time) window.confirm(confirms.shift().total)
    while (window.room >= CONFIRM_BYTES) {
      window.wrote(CONFIRM_BYTES)
      freeAt = Math.max(freeAt, time) + CONFIRM_BYTES / bytesPerMs
      confirms.push({ at: freeAt + roundTripAt(time), total: sent += CONFIRM_BYTES })
      if (time > from) [counted, queueMs] = [counted + CONFIRM_BYTES, Math.max(queueMs, freeAt - time)]
    }
  }
  return { rate: counted / (end - from), queueMs }
}

test('a slow link is filled, and its queue does not creep up in ten minutes', () => {
  const { rate, queueMs } = flood(600, 50, () => 2)
  expect(rate).toBeGreaterThan(48)
  expect(queueMs * 50).toBeLessThan(64 * 1024)
})

test('a fast link is filled again after its round trip has grown a hundredfold', () => {
  const { rate, queueMs } = flood(30, 5000, (time) => time < 1000 ? 1 : 100)
  expect(rate).toBeGreaterThan(4000)
  expect(queueMs).toBeLessThan(250)
})

test('the queue of a flood is short while calls share the link, and bounded when none do', () => {
  expect(flood(9, 20_000, () => 1, true).queueMs).toBeLessThan(4)
  const { rate, queueMs } = flood(9, 20_000, () => 1)
  expect(rate).toBeGreaterThan(19_000)
  expect(queueMs).toBeGreaterThan(8)
  expect(queueMs).toBeLessThan(20)
})
