import { setImmediate as nextTurn } from 'node:timers/promises'
import { start as startTelemetry } from './pinet-telemetry.js'
import { namesFor, randomFloats } from '../telemetry/jobs.js'

/** A car whose monotonic clock can run ahead, so that ten minutes of values take seconds. */
export async function start({ count, historyMs }) {
  const realNow = performance.now.bind(performance)
  let aheadMs = 0
  performance.now = () => realNow() + aheadMs
  const car = await startTelemetry({ role: 'car', count, historyMs })
  return {
    address: car.address,
    jobs: {
      ...car.jobs,
      async fastForward({ hz, ms }) {
        const start = performance.now()
        for (let tick = 1; tick <= hz * ms / 1000; tick++) {
          aheadMs = Math.max(aheadMs, start + tick * 1000 / hz - realNow())
          car.setAll(randomFloats(count))
          if (tick % 20 === 0) await nextTurn()
        }
        return namesFor(count)
      }
    }
  }
}
