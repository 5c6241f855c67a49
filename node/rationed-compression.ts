import { KiB } from '../src/base/limits.ts'
import { now } from '../src/base/time.ts'
import type { Compression } from '../src/transport/index.ts'

const SHORT_BYTES = 2 * KiB
/** Of the time that passes. One radio needs a fraction of it. */
const SHARE = 0.03
const MOST_SAVED_MS = 50
/** A block that took longer was interrupted. */
const MOST_CHARGED_MS = 1

/**
 * Leaves short blocks as they are once they take more than a share of this peer's time. To a peer that is busy with
 * many links they all look slow, and compressing for each would make it busier still.
 */
export function rationed(compression: Compression): Compression {
  let savedMs = MOST_SAVED_MS
  let savedAt = now()
  return {
    ...compression,
    deflate(bytes) {
      if (bytes.length >= SHORT_BYTES) return compression.deflate(bytes)
      const start = now()
      savedMs = Math.min(MOST_SAVED_MS, savedMs + (start - savedAt) * SHARE)
      savedAt = start
      if (savedMs <= 0) return bytes
      const deflated = compression.deflate(bytes)
      savedMs -= Math.min(MOST_CHARGED_MS, now() - start)
      return deflated
    }
  }
}
