import { createShaper, PROFILES } from '../../support/shaper.js'
import { startNode } from '../processes.js'
import { PINET } from '../results.js'

const [COUNT, HZ, SPAN_MS] = [200, 50, 600_000]

export async function history(results) {
  const car = await startNode('pinet-history', { count: COUNT, historyMs: SPAN_MS })
  const before = await car.ask('memory')
  const names = await car.ask('fastForward', { hz: HZ, ms: SPAN_MS })
  const after = await car.ask('memory')
  const resident = (after.resident - before.resident) / 1e6
  const work = 'History of 200 floats at 50 Hz for 10 minutes'
  results.record(work, PINET, { 'MB resident': resident, 'MB of heap and buffers': (after.used - before.used) / 1e6 })
  results.atMost('History, MB resident', resident, 150)

  const viewer = await startNode('pinet-telemetry', { role: 'viewer' })
  const query = () => viewer.ask('history', { name: names[Math.floor(Math.random() * COUNT)], maxPoints: 1000 })
  await viewer.ask('view', { address: car.address, count: COUNT })
  const timed = async () => ({ ms: 1000 * await query() })
  const medians = await results.compare('1,000 points of that history', { [PINET]: timed }, { rounds: 21 })
  results.atMost('History, ms for 1,000 points', medians[PINET].ms, 20)
  await viewer.ask('closeViewers')

  const link = await createShaper(car.address, PROFILES.radio)
  try {
    await viewer.ask('view', { address: link.address, count: COUNT, autoConnect: 0 })
    await car.ask('drive', { count: 10, hz: 10, timed: true })
    await viewer.ask('takeSilence')
    const [s, { slowest }] = await Promise.all([
      viewer.ask('history', { name: names.at(-1), maxPoints: 4000 }),
      viewer.ask('keepCalling', 5000)
    ])
    const silence = await viewer.ask('takeSilence')
    const figures = { s, 's, the slowest call': slowest, 's with no value': silence }
    results.record('4,000 points on radio, beside 10 live floats at 10 Hz', PINET, figures)
    results.atMost('History on radio: s, the slowest call', slowest, 0.5)
  } finally {
    await link.close()
  }
}
