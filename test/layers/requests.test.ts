import { expect, onTestFinished, test, vi } from 'vitest'
import { RequestLayer } from '../../src/requests/index.ts'
import { failure } from '../support/until.ts'
import { endOf, liveSession } from './fakes.ts'

/** Two request layers, on channels that deliver only when told to. */
function pair() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] })
  onTestFinished(() => void vi.useRealTimers())
  const sessions = [liveSession(1, 'pit'), liveSession(2, 'car')]
  const handlers = [new Map(), new Map()]
  const underWay: Array<() => void> = []
  const [pit, car] = sessions.map((self, i) => {
    const post = (_to, entry) => {
      const copy = { ...entry, payload: entry.payload.slice() }
      underWay.push(() => handlers[1 - i].get(copy.type)(self, copy))
    }
    const channels = { inbox: { on: (type, handler) => handlers[i].set(type, handler) }, outbox: () => ({ post, backlog: () => 0 }) }
    return new RequestLayer({ ...endOf(self, sessions[1 - i]), channels })
  })
  const deliver = () => {
    while (underWay.length > 0) underWay.shift()!()
  }
  return { car, deliver, ask: (input) => pit.request(sessions[1], 'call', 'double', input, { timeoutMs: 1000 }) }
}

test('a request is answered in time, and never starts after its deadline', async () => {
  const { car, deliver, ask } = pair()
  const served: unknown[] = []
  car.serve('call', 'double', (n: any) => served.push(n) && 2 * n)
  const prompt = ask(21)
  deliver()
  const late = failure(ask(1))
  vi.advanceTimersByTime(1001)
  deliver()
  expect([await prompt, (await late).code, served]).toEqual([42, 'TIMEOUT', [21]])
})
