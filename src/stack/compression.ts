import { deflateSync, inflateSync } from 'fflate'
import { malformed } from '../base/errors.ts'
import type { Compression } from '../transport/index.ts'

/** For runtimes with no zlib. */
export const portableCompression: Compression = {
  deflate: (bytes) => deflateSync(bytes, { level: 1 }),
  inflate(bytes, limit) {
    // It stops at the end of the buffer without a word, so one spare byte shows an overflow.
    const result = inflateSync(bytes, { out: new Uint8Array(limit + 1) })
    if (result.length > limit) throw malformed('a compressed segment is too long')
    return result
  }
}
