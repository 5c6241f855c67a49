import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'

/** The jobs of a car and of its viewers, which are the same for every system. */

/** The same in every process of one computer. */
export const time = () => performance.timeOrigin + performance.now()

/** About 20 characters, as on a real car. */
export const namesFor = (count) => Array.from({ length: count }, (_, i) => `battery.cell${i}.volts`)

export const randomFloats = (count) => Array.from({ length: count }, () => 3 + Math.random())

/** The large reply, which does not compress. */
export const blobs = () => {
  const made = new Map()
  return (bytes) => made.get(bytes) ?? made.set(bytes, randomBytes(bytes)).get(bytes)
}

export async function waitFor(condition, mostMs) {
  const start = time()
  while (!condition() && time() - start < mostMs) await sleep(5)
  return condition()
}

/** `setAll(values)` sets the first variables together. */
export function carJobs(setAll) {
  let drive = { isOn: false, sets: 0 }
  async function run(own, { count, hz, timed }) {
    for (let dueAt = time(); own.isOn; await sleep(Math.max(0, (dueAt += 1000 / hz) - time()))) {
      const now = time()
      setAll(timed ? randomFloats(count).map((part) => now + part % 1) : randomFloats(count))
      own.sets += count
    }
  }
  return {
    /** With `timed`, each value is the time at which it was set. */
    drive: (load) => void run(drive = { isOn: true, sets: 0 }, load),
    stopDriving: () => Object.assign(drive, { isOn: false }).sets
  }
}

/** What one dashboard shows. */
export class Screen {
  values = new Map()
  received = 0
  longestSilenceMs = 0
  #lastAt

  show = (name, value) => {
    const now = time()
    this.longestSilenceMs = Math.max(this.longestSilenceMs, now - (this.#lastAt ?? now))
    this.#lastAt = now
    this.values.set(name, value)
    this.received++
  }

  /** Of timed values. */
  get oldest() {
    return Math.min(...this.values.values())
  }

  takeSilenceMs() {
    const longest = Math.max(this.longestSilenceMs, time() - this.#lastAt)
    this.longestSilenceMs = 0
    this.#lastAt = time()
    return longest
  }
}

/** `open(screen, options)` makes a viewer that has yet to dial: `{ dial(address), fetch(bytes), close() }`. */
export function viewerJobs(open) {
  const viewers = []
  const screens = () => viewers.map(({ screen }) => screen)
  const add = async ({ address, count, mostMs = 30_000, ...options }) => {
    const screen = new Screen()
    const viewer = { screen, ...await open(screen, options) }
    viewers.push(viewer)
    const start = time()
    await viewer.dial(address)
    return await waitFor(() => screen.values.size >= count, mostMs) ? (time() - start) / 1000 : Infinity
  }
  return {
    /** Resolves with the seconds from the dial until `count` variables show. */
    view: add,
    async viewMany({ viewers: many, atOnce = 8, ...options }) {
      await Promise.all(Array.from({ length: atOnce }, async () => {
        while (many-- > 0) if (await add(options) === Infinity) throw new Error(`Viewer ${viewers.length} never saw its variables`)
      }))
    },
    closeViewers: async () => void await Promise.all(viewers.splice(0).map(({ close }) => close())),
    received: () => screens().reduce((sum, { received }) => sum + received, 0),
    takeSilence: () => screens()[0].takeSilenceMs() / 1000,
    /** The greatest age in seconds of any timed value on the screen, during `ms`. */
    async worstAge(ms) {
      let worst = 0
      for (const end = time() + ms; time() < end; await sleep(20)) worst = Math.max(worst, time() - screens()[0].oldest)
      return worst / 1000
    },
    /** Whether every screen came to show only timed values from after `since`. */
    allFresh: ({ since, mostMs }) => waitFor(() => screens().every(({ oldest }) => oldest > since), mostMs),
    async fetch(bytes) {
      const start = time()
      const { length } = await viewers[0].fetch(bytes)
      if (length !== bytes) throw new Error(`Expected ${bytes} bytes, got ${length}`)
      return (time() - start) / 1000
    }
  }
}
