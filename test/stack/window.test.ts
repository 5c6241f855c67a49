import { expect, onTestFinished, test, vi } from 'vitest'
import { Window } from '../../src/link/window.ts'

/** Floods a simulated link for a simulated time. Gives the bytes a millisecond and the longest queue of the last third. */
function flood(seconds, bytesPerMs, roundTripAt, withCalls = false) {
  let time = 0
  vi.stubGlobal('performance', { now: () => time })
  onTestFinished(() => void vi.unstubAllGlobals())
  const window = new Window()
  const confirms = []
  const [from, end] = [seconds * 2000 / 3, seconds * 1000]
  let [counted, freeAt, queueMs] = [0, 0, 0]
  const write = (bytes) => {
    window.wrote(bytes)
    freeAt = Math.max(freeAt, time) + bytes / bytesPerMs
    confirms.push({ at: freeAt + roundTripAt(time), total: window.sent })
    if (time > from) [counted, queueMs] = [counted + bytes, Math.max(queueMs, freeAt - time)]
  }
  for (write(3); time < end; time = confirms[0].at) {
    if (withCalls) window.noteCall()
    while (confirms[0]?.at <= time) window.confirm(confirms.shift().total)
    const whole = Math.min(8192, window.writeBytesOf(window.size))
    while (window.room > whole / 2) write(Math.min(window.room, whole))
    if (confirms.length === 0) write(3)
  }
  return { rate: counted / (end - from), queueMs }
}

test('a slow link is filled, and its queue does not creep up in ten minutes', () => {
  const { rate, queueMs } = flood(600, 50, () => 2)
  expect(rate).toBeGreaterThan(48)
  expect(queueMs).toBeLessThan(150)
})

test.for([[7.2, 100, 250], [1.2, 300, 600]])('a radio of %d bytes a millisecond is filled with a short queue', ([bytesPerMs, roundTripMs, longestMs]) => {
  const { rate, queueMs } = flood(600, bytesPerMs, () => roundTripMs)
  expect(rate / bytesPerMs).toBeGreaterThan(0.9)
  expect(queueMs).toBeLessThan(longestMs)
})

test('a fast link is filled again after its round trip has grown a hundredfold', () => {
  const { rate, queueMs } = flood(9, 5000, (time) => time < 1000 ? 1 : 100)
  expect(rate).toBeGreaterThan(4000)
  expect(queueMs).toBeLessThan(250)
})

test('the queue of a flood is short while calls share the link, and bounded when none do', () => {
  expect(flood(9, 20_000, () => 1, true).queueMs).toBeLessThan(4)
  const { rate, queueMs } = flood(9, 20_000, () => 1)
  expect(rate).toBeGreaterThan(19_000)
  expect(queueMs).toBeGreaterThan(4)
  expect(queueMs).toBeLessThan(20)
})
