import { setImmediate } from 'node:timers/promises'
import { promisify } from 'node:util'
import { inflate } from 'node:zlib'
import { malformed, PinetError } from '../../../src/base/errors.ts'
import { KiB } from '../../../src/base/limits.ts'
import { Gatherer, tooLarge } from '../gatherer.ts'

/** Each decoder stops at the limit, and lets the event loop run as it goes. The two libraries load on first use. */

const BZIP2_HEADER_BITS = 32
const BZIP2_BLOCK = 0x314159265359n
const BZIP2_END = 0x177245385090n
/** Every block but the last holds more than this. Each costs megabytes of tables, whatever it holds. */
const BZIP2_LEAST_BLOCK = 64 * KiB

const DECODERS = { zlib: unzlib, bzip2: unbzip2, lzma: unxz }

/** `packed` ends with the name of its compression. With no known name, p2pnetwork takes it as it is. */
export async function decompress(packed: Buffer, limit: number): Promise<Buffer> {
  for (const [name, decode] of Object.entries(DECODERS)) {
    if (packed.subarray(-name.length).toString('latin1') !== name) continue
    try {
      return await decode(packed.subarray(0, -name.length), limit)
    } catch (thrown) {
      if (thrown instanceof PinetError) throw thrown
      if (thrown instanceof Error && 'code' in thrown && thrown.code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(limit)
      throw new PinetError('INVALID', `Malformed data: a frame does not decompress as ${name}.`, { cause: thrown })
    }
  }
  return packed
}

function unzlib(bytes: Buffer, limit: number): Promise<Buffer> {
  return promisify(inflate)(bytes, { maxOutputLength: limit })
}

async function unxz(bytes: Buffer, limit: number): Promise<Buffer> {
  const { default: { XzReadableStream } } = await import('xz-decompress')
  const output = new Gatherer(limit)
  // In one piece: the library mishandles being cancelled while it waits for more input.
  const input = new ReadableStream<Uint8Array>({
    start(controller) {
      controller.enqueue(bytes)
      controller.close()
    }
  })
  const reader = new XzReadableStream(input).getReader()
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    await setImmediate()
    if (output.add(next.value)) continue
    // This rejects if the library has read ahead to the end, and so has cleaned up already.
    await reader.cancel().catch(() => {})
    break
  }
  return output.take() ?? Promise.reject(tooLarge(limit))
}

/** A block at a time, since the library's own loop would hold the process for the whole stream. */
async function unbzip2(bytes: Buffer, limit: number): Promise<Buffer> {
  const { default: bzip } = await import('seek-bzip')
  let position = 0
  const input = {
    readByte: () => bytes.readUInt8(position++),
    read: (into: Uint8Array, offset: number, count: number) => bytes.copy(into, offset, position, position += count),
    seek: (to: number) => void (position = to)
  }
  let output = Buffer.alloc(KiB)
  let length = 0
  const writeByte = (byte: number): void => {
    if (length === limit) throw tooLarge(limit)
    if (length === output.length) output = Buffer.concat([output], Math.min(limit, 2 * length))
    output[length++] = byte
  }
  for (let bit = blockAfter(bytes, BZIP2_HEADER_BITS / 8), blocks = 0; bit !== undefined; blocks++) {
    if (blocks > length / BZIP2_LEAST_BLOCK) throw malformed('a bzip2 stream has needlessly many blocks')
    position = 0
    bzip.decodeBlock(input, bit, { writeByte })
    bit = blockAfter(bytes, position)
    await setImmediate()
  }
  return output.subarray(0, length)
}

/** Blocks are not aligned: the next starts in the last byte read, or just after. Returns nothing at the end. */
function blockAfter(bytes: Buffer, read: number): number | undefined {
  const window = bytes.readBigUInt64BE(read - 1)
  for (let shift = 1; shift <= 8; shift++) {
    const mark = BigInt.asUintN(48, window >> BigInt(16 - shift))
    if (mark === BZIP2_BLOCK) return 8 * (read - 1) + shift
    if (mark === BZIP2_END) return undefined
  }
  throw malformed('a bzip2 stream is damaged')
}
