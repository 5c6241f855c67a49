/**
 * Version 0.1 closes the link on a tag that it does not know, but reports a value that is nested too deep and carries
 * on. So a value with a newer tag follows a guard: one more level of arrays than its `limits.maxDepth` can allow, and
 * then a byte that MessagePack never uses. Later versions skip the guard, and do not need it.
 */
const LEVELS = 1001
const ARRAY_OF_ONE = 0x91
const END = 0xc1

export function withGuard(bytes: Uint8Array): Uint8Array {
  const guarded = new Uint8Array(LEVELS + 1 + bytes.length).fill(ARRAY_OF_ONE, 0, LEVELS)
  guarded[LEVELS] = END
  guarded.set(bytes, LEVELS + 1)
  return guarded
}

/** The same value in the same memory, 1 kB shorter if it had a guard. The result is not for a peer of version 0.1. */
export function withoutGuard(bytes: Uint8Array): Uint8Array {
  if (bytes.length <= LEVELS || bytes[LEVELS] !== END) return bytes
  for (let i = 0; i < LEVELS; i++) if (bytes[i] !== ARRAY_OF_ONE) return bytes
  return bytes.subarray(LEVELS + 1)
}
