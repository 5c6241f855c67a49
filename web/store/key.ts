import type { PeerOptions } from '../../src/api/options.ts'

/** The same text for the same contents, so that options can be written inline. */
export function keyOf(value: unknown): string | undefined {
  return JSON.stringify(value, (_, item: unknown) => {
    if (item instanceof Map || item instanceof Set) return [...item]
    return typeof item === 'bigint' ? `${item}n` : item
  })
}

/** A logger is often a large object with cycles, and a new one is no reason for a new peer. */
export function keyOfOptions(options: PeerOptions | undefined): string | undefined {
  return keyOf(options && { ...options, logger: undefined })
}
