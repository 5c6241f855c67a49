/** The loads that run the same way in Node and in a page. */

/** The small object of every test: six fields, about 70 bytes. `n` numbers the messages. */
export const sample = (n) => ({ n, name: 'motor', speed: 88.5, ok: true, unit: 'km/h', time: 1766200000000 })

/** One round of large payloads. */
export const [PAYLOADS, PAYLOAD_BYTES] = [600, 1 << 20]

/** Keeps `inFlight` echo calls going for `ms`, and checks each answer. */
export async function runCalls(call, { inFlight, ms }) {
  const latencies = []
  const start = performance.now()
  let next = 0
  await Promise.all(Array.from({ length: inFlight }, async () => {
    for (let sentAt = start; sentAt - start < ms;) {
      const n = next++
      const answer = await call(sample(n))
      if (answer.n !== n || answer.unit !== 'km/h') throw new Error(`Call ${n} got the answer to ${answer.n}`)
      const now = performance.now()
      if (inFlight === 1) latencies.push(now - sentAt)
      sentAt = now
    }
  }))
  const rate = { 'calls/s': next / (performance.now() - start) * 1000 }
  const sorted = Float64Array.from(latencies).sort()
  const at = (q) => sorted[Math.floor(q * sorted.length)] * 1000
  return inFlight === 1 ? { ...rate, 'µs p50': at(0.5), 'µs p99': at(0.99) } : rate
}
