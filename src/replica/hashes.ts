import type { Held } from './entry.ts'

/** Hashes of 48 well-mixed bits. They run for each copy of each write, which is too often for SHA-256. */

export function hashVersion({ position, counter, writer }: Held): number {
  const lane = (seed: number): number => fold(fold(fold(seed, position), counter), writer) >>> 8
  return lane(1) * 2 ** 24 + lane(2)
}

export function hashValue(position: number, value: Uint8Array): number {
  let high = fold(1, position)
  let low = fold(2, position)
  for (let i = 0; i < value.length; i += 4) {
    const word = (value[i] ?? 0) | (value[i + 1] ?? 0) << 8 | (value[i + 2] ?? 0) << 16 | (value[i + 3] ?? 0) << 24
    high = mix(high ^ word)
    low = mix(low + word | 0)
  }
  return (fold(high, value.length) >>> 8) * 2 ** 24 + (fold(low, value.length) >>> 8)
}

function fold(hash: number, value: number): number {
  return mix(mix(hash ^ value) ^ value / 2 ** 32)
}

/** The finaliser of MurmurHash3. */
function mix(hash: number): number {
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b)
  hash = Math.imul(hash ^ hash >>> 13, 0xc2b2ae35)
  return hash ^ hash >>> 16
}
