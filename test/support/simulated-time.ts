import { onTestFinished, vi } from 'vitest'
import { Direction } from '../../src/testing/direction.ts'
import { memory } from './peers.ts'

const { setImmediate } = globalThis
const pendingImmediates = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Immediate').length
/** Whether the immediate that is running counts as pending depends on Node's version. */
const own = await new Promise<number>((resolve) => setImmediate(() => queueMicrotask(() => resolve(pendingImmediates()))))
const turn = () => new Promise((resolve) => setImmediate(resolve))

/**
 * An in-memory network on which time passes only when no peer has anything left to do. So a minute on a radio takes a
 * moment, and gives the same figures on a busy machine. `sleep` and `until` of until.ts follow this time too.
 */
export function simulated() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance', 'Date'] })
  let running = true
  const clock = (async () => {
    while (running) {
      for (let quiet = 0; quiet < 2;) {
        await turn()
        quiet = pendingImmediates() > own ? 0 : quiet + 1
      }
      if (running) vi.advanceTimersToNextTimer()
    }
  })()
  const { send } = Direction.prototype
  let bytes = 0
  Direction.prototype.send = function (size, arrive) {
    if (this.condition.bytesPerMs < Infinity) bytes += size
    send.call(this, size, arrive)
  }
  // Registered first, so that it runs after the network has stopped.
  onTestFinished(async () => {
    running = false
    await clock
    Direction.prototype.send = send
    vi.useRealTimers()
  })
  const network = memory()
  return {
    ...network,
    /** The bytes that cross shaped links, both ways together, while `work` runs. */
    async bytesOf(work) {
      const before = bytes
      await work()
      return bytes - before
    }
  }
}

export const RADIO = { bitsPerSecond: 57_600, rttMs: 100 }
export const SLOW_RADIO = { bitsPerSecond: 9600, rttMs: 300 }
export const WIFI = { bitsPerSecond: 10e6, rttMs: 10 }
export const LTE = { bitsPerSecond: 5e6, rttMs: 80 }
export const FAR = { bitsPerSecond: 50e6, rttMs: 200 }
