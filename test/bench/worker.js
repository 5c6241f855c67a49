import '../../dist/node/shims.js'
import { randomBytes } from 'node:crypto'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { runCalls, sample } from './load.js'

/**
 * One node of one system, driven by run.js. A system's `start` gives some of: `address`, `dial`, `call`, `publish`,
 * `subscribe`, `set`, `get`, and `jobs` of its own.
 */
let node
let heard = { count: 0, sum: 0, disorder: 0 }
let onHeard = () => {}
let flooding

/** Sends as fast as the system allows. One with no pacing of its own gets to do its I/O every 250 messages. */
async function publish(make, goOn) {
  let n = 0
  for (; goOn(n); n++) {
    const room = node.publish(make(n))
    if (room) await room
    else if (n % 250 === 249) await nextTurn()
  }
  return n
}

async function publishAt(perSecond, goOn) {
  const start = performance.now()
  let n = 0
  for (; goOn(); await sleep(1)) {
    for (const due = (performance.now() - start) * perSecond / 1000; n < due; n++) await node.publish(sample(n))
  }
  return n
}

const jobs = {
  async start({ system, options }) {
    node = await (await import(`./systems/${system}.js`)).start(options)
    return node.address
  },
  dial: async (address) => void await node.dial(address),
  calls: (options) => runCalls(node.call, options),

  subscribe: async () => void await node.subscribe(({ n }) => {
    if (n !== heard.count++) heard.disorder++
    heard.sum += n
    onHeard()
  }),
  publish({ count, bytes }) {
    const payload = bytes && new Uint8Array(randomBytes(bytes))
    return publish(bytes ? (n) => ({ n, payload }) : sample, (n) => n < count)
  },
  /** Waits for messages 0 to count − 1, each once, and in order if the system promises that. */
  async expect(count) {
    const timer = setTimeout(() => onHeard(true), 120_000)
    await new Promise((resolve) => (onHeard = (late) => (late || heard.count >= count) && resolve())())
    clearTimeout(timer)
    const got = heard
    heard = { count: 0, sum: 0, disorder: 0 }
    if (got.count !== count || got.sum !== count * (count - 1) / 2 || (got.disorder > 0 && !node.unordered)) {
      throw new Error(`Expected ${count} messages, got ${JSON.stringify(got)}`)
    }
  },
  /** With no rate, as fast as it can. */
  startFlood(perSecond) {
    const flood = flooding = { on: true }
    flood.sent = perSecond ? publishAt(perSecond, () => flood.on) : publish(sample, () => flood.on)
  },
  stopFlood: () => Object.assign(flooding, { on: false }).sent,

  async setKeys({ prefix, count }) {
    for (let n = 0; n < count; n++) await node.set(`${prefix}-${n}`, sample(n))
  },
  async getKeys({ prefix, count }) {
    for (let n = 0; n < count; n++) if ((await node.get(`${prefix}-${n}`))?.n !== n) throw new Error(`Key ${n} is wrong`)
  },

  cpuMs() {
    const { user, system } = process.cpuUsage()
    return (user + system) / 1000
  },
  memory() {
    // Buffers are freed after the collection that finds them.
    for (let i = 0; i < 2; i++) globalThis.gc()
    const { rss, heapUsed, arrayBuffers } = process.memoryUsage()
    return { resident: rss, used: heapUsed + arrayBuffers }
  },
  async idle(ms) {
    const before = process.cpuUsage()
    await sleep(ms)
    const { user, system } = process.cpuUsage(before)
    globalThis.gc()
    return { '% of a core': (user + system) / ms / 10, 'MB resident': process.memoryUsage().rss / 1e6 }
  }
}

process.on('disconnect', () => process.exit())
process.on('message', async ({ id, job, argument }) => {
  try {
    process.send({ id, result: await (jobs[job] ?? node.jobs[job])(argument) })
  } catch (error) {
    process.send({ id, error: error.stack })
  }
})
