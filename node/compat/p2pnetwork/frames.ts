import { isUtf8 } from 'node:buffer'
import { deflateSync } from 'node:zlib'
import { malformed, PinetError } from '../../../src/base/errors.ts'
import { KiB, type Limits } from '../../../src/base/limits.ts'
import { fromBase64 } from '../base64.ts'
import { Gatherer, tooLarge } from '../gatherer.ts'
import { formatJson, parseJson } from '../json.ts'
import { decompress } from './decompress.ts'

export const END = 0x04
const COMPRESSED = 0x02
/** Base64 adds a third to what may not have compressed at all. */
const MOST_GROWTH = 1.4

/** Cuts a stream into frames, without their last byte. */
export class Frames {
  readonly #gatherer: Gatherer

  constructor(private readonly limits: Limits) {
    this.#gatherer = new Gatherer(Math.ceil(limits.maxMessageBytes * MOST_GROWTH) + KiB)
  }

  * push(chunk: Buffer): Generator<Buffer | PinetError> {
    for (let start = 0; start < chunk.length;) {
      const found = chunk.indexOf(END, start)
      const end = found < 0 ? chunk.length : found
      if (!this.#gatherer.add(chunk.subarray(start, end))) yield tooLarge(this.limits.maxMessageBytes)
      const frame = found < 0 ? undefined : this.#gatherer.take()
      if (frame !== undefined) yield frame
      start = end + 1
    }
  }
}

/** Rejects only with a `PinetError`. */
export async function decodeFrame(frame: Buffer, limits: Limits): Promise<unknown> {
  const isCompressed = frame.length > 0 && frame.indexOf(COMPRESSED) === frame.length - 1
  const payload = isCompressed ? await decompress(packedIn(frame), limits.maxMessageBytes) : frame
  if (payload.length > limits.maxMessageBytes) throw tooLarge(limits.maxMessageBytes)
  if (!isUtf8(payload)) return new Uint8Array(payload)
  const text = payload.toString()
  const value = parseJson(text, limits)
  return value === undefined ? text : value
}

export function encodeFrame(data: unknown, limits: Limits): Uint8Array {
  const payload = data instanceof Uint8Array ? data : Buffer.from(isPlainText(data, limits) ? data : formatJson(data))
  // Any of these three would stall the library's reader or be cut in two by it.
  if (payload.length > 0 && !payload.includes(END) && !payload.includes(COMPRESSED)) {
    return Buffer.concat([payload, Uint8Array.of(END)])
  }
  const packed = Buffer.concat([deflateSync(payload), Buffer.from('zlib')]).toString('base64')
  return Buffer.concat([Buffer.from(packed), Uint8Array.of(COMPRESSED, END)])
}

/** Frames have no tag, so text such as "42" goes in quotes to stay text. */
function isPlainText(data: unknown, limits: Limits): data is string {
  try {
    return typeof data === 'string' && data.isWellFormed() && parseJson(data, limits) === undefined
  } catch (thrown) {
    if (thrown instanceof PinetError) return false
    throw thrown
  }
}

function packedIn(frame: Buffer): Buffer {
  const packed = fromBase64(frame.toString('latin1', 0, frame.length - 1))
  if (packed === undefined) throw malformed('a compressed frame is not base64')
  return packed
}
