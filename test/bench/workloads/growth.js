import { setTimeout as sleep } from 'node:timers/promises'
import { startNode, startRing, startStar, stopAll } from '../processes.js'
import { mapValues, secondsOf } from './timing.js'

/** "About ten times as much, not a hundred": the geometric middle of the two. */
const GROWTH_BOUND = 30

function judge(results, work, medians, units) {
  const [small, large] = Object.values(medians)
  for (const unit of units) results.atMost(`Ten times the ${work}: ${unit}`, large[unit] / small[unit], GROWTH_BOUND)
}

/** All dial one seed at the same moment. They have converged when each sees all the others and has its four links. */
async function crowd(total) {
  const halves = await Promise.all([0, 1].map(() => startNode('pinet-crowd', { count: total / 2 })))
  const sum = async (job) => (await Promise.all(halves.map((half) => half.ask(job)))).reduce((a, b) => a + b)
  const seconds = await secondsOf(() => Promise.all(halves.map((half) => half.ask('converge', { seed: halves[0].address, total }))))
  const bytesOver = async (ms, work) => {
    const before = await sum('bytes')
    await Promise.all([sleep(ms), work?.()])
    return await sum('bytes') - before
  }
  await sleep(2000)
  const idleBytes = await bytesOver(4000)
  const busyBytes = await bytesOver(4000, async () => {
    for (let i = 0; i < 10; i++) await halves[1].ask('broadcast')
  })
  if (await sum('heard') !== 10 * (total - 1)) throw new Error('A broadcast was lost or repeated')
  await stopAll()
  return {
    'ms to converge': seconds * 1000,
    'idle bytes/s a peer': idleBytes / 4 / total,
    'bytes a broadcast': (busyBytes - idleBytes) / 10
  }
}

export async function peers(results) {
  const sizes = { '10 peers': () => crowd(10), '100 peers': () => crowd(100) }
  const medians = await results.compare('Growth: peers', sizes, { rounds: Math.ceil(results.rounds / 3), warmUps: 0 })
  judge(results, 'peers', medians, ['ms to converge', 'idle bytes/s a peer', 'bytes a broadcast'])
}

/** Each subscription is a pattern of its own, and gets 100 messages. */
export async function subscriptions(results) {
  const { hub, spokes: [subscriber] } = await startStar('pinet', 1)
  const sizes = { '100 subscriptions': 100, '1,000 subscriptions': 1000 }
  const medians = await results.compare('Growth: subscriptions', mapValues(sizes, (topics) => async () => {
    await subscriber.ask('subscribeMany', 0)
    return {
      'ms to subscribe': 1000 * await secondsOf(() => subscriber.ask('subscribeMany', topics)),
      'ms to deliver': 1000 * await secondsOf(() =>
        Promise.all([hub.ask('publishMany', { topics, each: 100 }), subscriber.ask('expectMany', topics * 100)]))
    }
  }))
  judge(results, 'subscriptions', medians, ['ms to subscribe', 'ms to deliver'])
}

/** A new ring of 7 for each round. */
export async function keys(results) {
  const sizes = { '10,000 keys': 10_000, '100,000 keys': 100_000 }
  const medians = await results.compare('Growth: keys', mapValues(sizes, (count) => async () => {
    const nodes = await startRing('pinet', 7)
    for (const node of nodes) await node.ask('joinRing')
    await sleep(2000)
    const times = {
      'ms to set': 1000 * await secondsOf(() => nodes[0].ask('fill', count)),
      'ms to list': 1000 * await secondsOf(() => nodes[3].ask('list', count))
    }
    await stopAll()
    return times
  }), { rounds: Math.ceil(results.rounds / 3), warmUps: 0 })
  judge(results, 'keys', medians, ['ms to set', 'ms to list'])
}
