import '../../node/shims.ts'
import { afterEach, beforeEach, expect, test, vi } from 'vitest'
import { Backlog } from '../../node/compat/backlog.ts'
import { MiB } from '../../src/base/limits.ts'
import { range } from '../support/until.ts'

beforeEach(() => void vi.useFakeTimers())
afterEach(() => void vi.useRealTimers())

/** A backlog, and a sender that awaits each item until it is cut off or told to stop. */
function setUp(size = 64 * 1024) {
  const errors = []
  const backlog = new Backlog(64 * MiB, (error) => errors.push(error.message))
  const item = { bytes: new Uint8Array(size) }
  const sender = { sent: 0, most: 0 }
  async function send(onlyIfCritical = false) {
    for (; backlog.push(item); sender.sent++) {
      sender.most = Math.max(sender.most, backlog.bytes)
      await backlog.room(onlyIfCritical)
    }
  }
  return { backlog, errors, item, sender, send }
}

test.each([false, true])('a reader whose progress shows only every 4 s sets the pace, and is not reported (critical: %s)', async (critical) => {
  const { backlog, errors, sender, send } = setUp()
  setInterval(() => range(20).forEach(() => backlog.shift()), 4000)
  void send(critical)
  await vi.advanceTimersByTimeAsync(120_000)
  expect(errors).toEqual([])
  expect(sender.most).toBeLessThan((critical ? 48 : 16) * MiB)
  expect(sender.sent).toBeGreaterThan(500)
})

test('a dead reader holds a flood back for a second, and is then cut off', async () => {
  const { errors, sender, send } = setUp()
  void send()
  await vi.advanceTimersByTimeAsync(1000)
  expect(sender.sent).toBe(3)
  await vi.advanceTimersByTimeAsync(16_000)
  expect(errors).toEqual([expect.stringContaining('cut off')])
})

test('a dead reader slows a trickle only once, and is reported', async () => {
  const { backlog, errors, item } = setUp(10_000)
  let waits = 0
  setInterval(() => backlog.push(item), 50)
  await vi.advanceTimersByTimeAsync(1500)
  setInterval(() => (waits += backlog.room(false) === undefined ? 0 : 1), 50)
  await vi.advanceTimersByTimeAsync(10_000)
  expect([waits, errors]).toEqual([0, [expect.stringContaining('behind')]])
})

test('a sender that does not wait is told once for each time that the reader falls behind', async () => {
  const { backlog, errors, item } = setUp(10)
  backlog.fullLength = 6
  setInterval(() => backlog.shift(), 150)
  for (const count of [1, 2]) {
    range(40).forEach(() => backlog.push(item) && backlog.room(false))
    await vi.advanceTimersByTimeAsync(10_000)
    expect(errors).toEqual(range(count).map(() => expect.stringMatching(/2 s behind, with 2\d messages/)))
  }
  expect([backlog.bytes, vi.getTimerCount()]).toEqual([0, 1])
})
