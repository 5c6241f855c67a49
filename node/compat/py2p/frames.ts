import { createHash } from 'node:crypto'
import { deflateSync, gunzipSync, gzipSync, inflateSync } from 'node:zlib'
import { malformed, type PinetError } from '../../../src/base/errors.ts'
import { KiB, type Limits } from '../../../src/base/limits.ts'
import { Gatherer, tooLarge } from '../gatherer.ts'

const LENGTH_BYTES = 4
export const HASH_BYTES = 32
/** A hash, ids and flags surround the values. A handshake is no larger than this either. */
export const ENVELOPE_BYTES = 4 * KiB
/** py2p drops a link when its buffer ends 4 bytes into a frame, which frames of a multiple of this never do. */
export const ALIGNMENT = 8

const ZLIB = 19
const GZIP = 17
/** Those that both programs have, in their order of preference. Nothing else is offered, so nothing else comes. */
export const COMPRESSIONS = [ZLIB, GZIP] as const
export type Compression = typeof COMPRESSIONS[number]

/** A deflate block that holds nothing. Its length is odd, so a few of them align any frame. */
const EMPTY_BLOCK = Uint8Array.of(0, 0, 0, 0xff, 0xff)

/** Cuts a stream into frames, without their lengths. One that is too large is skipped, unread and unkept. */
export class Frames {
  readonly #length = Buffer.alloc(LENGTH_BYTES)
  #lengthRead = 0
  #left = 0
  #gatherer?: Gatherer

  /** `limit` may change between frames. */
  constructor(public limit: number) {}

  * push(chunk: Buffer): Generator<Buffer | PinetError> {
    for (let at = 0; at < chunk.length;) {
      if (this.#lengthRead < LENGTH_BYTES) {
        const copied = chunk.copy(this.#length, this.#lengthRead, at)
        at += copied
        if ((this.#lengthRead += copied) < LENGTH_BYTES) return
        this.#left = this.#length.readUInt32BE()
        this.#gatherer = this.#left > this.limit + ENVELOPE_BYTES ? undefined : new Gatherer(this.#left)
        if (this.#gatherer === undefined) yield tooLarge(this.limit)
      }
      const piece = chunk.subarray(at, at + this.#left)
      at += piece.length
      this.#gatherer?.add(piece)
      if ((this.#left -= piece.length) > 0) return
      this.#lengthRead = 0
      const frame = this.#gatherer?.take()
      if (frame !== undefined) yield frame
    }
  }
}

/** The body in a frame: its hash, and what was hashed. Throws `TOO_LARGE`, or `INVALID` if the stream is damaged. */
export function openFrame(frame: Buffer, { maxMessageBytes }: Limits): Buffer {
  // Nothing marks a compressed body, and a hash can start with any bytes.
  if (isIntact(frame)) return frame
  try {
    const decompress = frame[0] === 0x1f ? gunzipSync : inflateSync
    const body = decompress(frame, { maxOutputLength: maxMessageBytes + ENVELOPE_BYTES })
    if (isIntact(body)) return body
  } catch (thrown) {
    if (thrown instanceof RangeError) throw tooLarge(maxMessageBytes)
  }
  throw malformed('a frame has the wrong checksum')
}

/** A body for this MessagePack, padded with zeros so that its frame is aligned. */
export function bodyOf(packed: Buffer): Buffer {
  const rest = Buffer.concat([packed, Buffer.alloc(-(LENGTH_BYTES + HASH_BYTES + packed.length) & (ALIGNMENT - 1))])
  return Buffer.concat([sha256(rest), rest])
}

export function frameOf(body: Buffer, compression?: Compression): Buffer {
  const parts = compression === undefined ? [body] : compress(body, compression)
  const frame = Buffer.concat([Buffer.alloc(LENGTH_BYTES), ...parts])
  frame.writeUInt32BE(frame.length - LENGTH_BYTES)
  return frame
}

export function sha256(data: Uint8Array | string): Buffer {
  return createHash('sha256').update(data).digest()
}

function isIntact(body: Buffer): boolean {
  return sha256(body.subarray(HASH_BYTES)).equals(body.subarray(0, HASH_BYTES))
}

function compress(body: Buffer, compression: Compression): Uint8Array[] {
  const [stream, headerBytes] = compression === ZLIB ? [deflateSync(body), 2] : [gzipSync(body), 10]
  const filler = []
  while ((LENGTH_BYTES + stream.length + filler.length * EMPTY_BLOCK.length) % ALIGNMENT > 0) filler.push(EMPTY_BLOCK)
  return [stream.subarray(0, headerBytes), ...filler, stream.subarray(headerBytes)]
}
