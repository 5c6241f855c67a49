import { onTestFinished } from 'vitest'
import { range, seeded, sleep, until } from '../support/until.ts'

/** A car with variables, each a float that holds the time at which it was set. */
export async function carWith(network, count, options = {}) {
  const car = await network.spawn({ name: 'car', ...options })
  const variables = range(count).map((i) => car.vars.define(`battery.cell.${i}.voltage`, 0.5))
  const random = seeded(count)
  const state = { sets: 0 }
  car.handle('echo', (input) => input)
  /** Sets them all at this rate, until the result is called. */
  const drive = (hz) => {
    const timer = setInterval(() => {
      for (const variable of variables) variable.set(performance.now() + 0.001 + random() / 2)
      state.sets += count
    }, 1000 / hz)
    onTestFinished(() => clearInterval(timer))
    return () => clearInterval(timer)
  }
  return { car, variables, drive, state }
}

/** Watches them all, and resolves once it has seen `count`. */
export async function view(network, count, options, watchOptions?) {
  const peer = await network.spawn(options)
  const seen = { shown: new Map(), values: 0, upsets: [] }
  for (const event of ['leave', 'unlink', 'error']) peer.on(event, () => seen.upsets.push(event))
  peer.vars.watch('battery.**', (value, { name, stale }) => {
    if (stale || value < seen.shown.get(name)) seen.upsets.push(stale ? 'stale' : 'older')
    seen.shown.set(name, value)
    seen.values++
  }, watchOptions)
  await until(() => seen.shown.size === count, 60_000)
  /** The age of the oldest value on show, at its worst over this time. */
  const worstAge = async (ms) => {
    let worst = 0
    for (let passed = 0; passed < ms; passed += 20, await sleep(20)) {
      worst = Math.max(worst, performance.now() - Math.min(...seen.shown.values()))
    }
    return worst
  }
  return { peer, seen, worstAge }
}

export async function timed(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** The slowest of the calls made in turn over this time. */
export async function slowestCall(peer, ms) {
  let slowest = 0
  for (const end = performance.now() + ms; performance.now() < end; await sleep(137)) {
    slowest = Math.max(slowest, await timed(() => peer.call('echo', 1)))
  }
  return slowest
}
