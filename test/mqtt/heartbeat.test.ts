import { afterEach, expect, test, vi } from 'vitest'
import { Heartbeat } from '../../node/mqtt/heartbeat.ts'
import '../../node/shims.ts'

afterEach(() => void vi.useRealTimers())

function started() {
  vi.useFakeTimers()
  const heartbeat = new Heartbeat({ permissions: { call: ['**'] }, maxDelayMs: 2000 } as any, 8000, () => {})
  void heartbeat.roundTrip()
  const answerAfter = (ms) => {
    vi.advanceTimersByTime(ms)
    heartbeat.onAnswer()
  }
  return { heartbeat, answerAfter }
}

test('on a radio with a round trip of 900 ms, no command is late', () => {
  const { heartbeat, answerAfter } = started()
  for (let i = 0; i < 10; i++) {
    vi.advanceTimersByTime(900)
    expect(heartbeat.isLate()).toBe(false)
    answerAfter(0)
  }
})

test('after a stall, commands are late for as long as they keep coming, though pings overtake them', () => {
  const { heartbeat, answerAfter } = started()
  answerAfter(3000)
  for (let i = 0; i < 10; i++) {
    expect(heartbeat.isLate()).toBe(true)
    answerAfter(1)
  }
  answerAfter(1)
  expect(heartbeat.isLate()).toBe(false)
})

test('a sender that never pauses is served again a second after the stall', () => {
  const { heartbeat, answerAfter } = started()
  answerAfter(3000)
  let refused = 0
  while (heartbeat.isLate() && refused++ < 100) answerAfter(100)
  expect(refused).toBe(10)
})
