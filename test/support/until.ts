/** Helpers that run in Node and in a page alike. */

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/** Resolves with the condition's first truthy result. */
export async function until(condition, ms = 20_000) {
  const end = performance.now() + ms
  for (;;) {
    const result = await condition()
    if (result) return result
    if (performance.now() > end) throw new Error(`Still false after ${ms} ms: ${condition}`)
    await sleep(5)
  }
}

/** The error of a promise or function that must fail. */
export async function failure(work): Promise<any> {
  let value
  try {
    value = await (typeof work === 'function' ? work() : work)
  } catch (error) {
    return error
  }
  throw new Error(`Expected a failure, but got ${String(value)}`)
}

/** The first argument of each such event from now on. */
export function record(peer, event): any[] {
  const seen = []
  peer.on(event, (first) => seen.push(first))
  return seen
}

export const range = (length) => Array.from({ length }, (_, i) => i)

/** A seeded generator of numbers in [0, 1): mulberry32. */
export function seeded(seed) {
  return () => {
    seed = seed + 0x6d2b79f5 | 0
    let t = Math.imul(seed ^ seed >>> 15, 1 | seed)
    t = t + Math.imul(t ^ t >>> 7, 61 | t) ^ t
    return ((t ^ t >>> 14) >>> 0) / 2 ** 32
  }
}

/** Bytes that do not compress. */
export function noise(length, seed = 1) {
  const random = seeded(seed)
  const words = Uint32Array.from({ length: Math.ceil(length / 4) }, () => random() * 2 ** 32)
  return new Uint8Array(words.buffer, 0, length)
}
