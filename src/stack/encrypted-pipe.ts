import { allocUnsafe } from 'uint8arrays/alloc'
import { KiB } from '../base/limits.ts'
import type { Pipe, Sink } from '../transport/index.ts'

/** Bytes, or a list of pieces that `subarray` joins. */
interface Joinable extends Iterable<Uint8Array | number> {
  readonly length: number
  subarray(): Uint8Array
}

/** Noise's two cipher states, after its handshake. */
export interface Ciphers {
  encrypt(plaintext: Uint8Array): Joinable
  /** Throws unless the message is the next one, unaltered. */
  decrypt(ciphertext: Uint8Array): Joinable
}

const LENGTH_BYTES = 2
const LARGEST_PLAINTEXT = 65_535 - 16
/** A longer message is written in pieces: copying it together would cost more than the extra writes. */
const LARGEST_JOINED = 48 * KiB

/** Noise's transport messages on a socket: each is a 16-bit length and a ciphertext. */
export class EncryptedPipe implements Pipe {
  readonly #socket: Pipe
  readonly #ciphers: Ciphers
  readonly #allocate: (length: number) => Uint8Array
  #length = 0
  #lengthBytes = 0
  /** A message that is arriving in pieces. */
  #partial?: Uint8Array
  /** Used again for each such message, since deciphering it makes a copy. */
  #buffer?: Uint8Array
  #filled = 0
  #failed = false

  constructor(socket: Pipe, ciphers: Ciphers, allocate: (length: number) => Uint8Array = allocUnsafe) {
    this.#allocate = allocate
    this.#socket = socket
    this.#ciphers = ciphers
  }

  attach(sink: Sink): void {
    this.#socket.attach({ data: (bytes) => this.#read(bytes, sink), drain: () => sink.drain(), end: () => sink.end() })
  }

  write(bytes: Uint8Array): boolean {
    if (bytes.length > LARGEST_PLAINTEXT) {
      this.write(bytes.subarray(0, LARGEST_PLAINTEXT))
      return this.write(bytes.subarray(LARGEST_PLAINTEXT))
    }
    const ciphertext = this.#ciphers.encrypt(bytes)
    const pieces = (ArrayBuffer.isView(ciphertext) ? [ciphertext] : ciphertext) as Iterable<Uint8Array>
    const isJoined = ciphertext.length <= LARGEST_JOINED
    const head = this.#allocate(LENGTH_BYTES + (isJoined ? ciphertext.length : 0))
    head[0] = ciphertext.length >> 8
    head[1] = ciphertext.length
    if (!isJoined) return [head, ...pieces].map((piece) => this.#socket.write(piece)).at(-1) === true
    let at = LENGTH_BYTES
    for (const piece of pieces) {
      head.set(piece, at)
      at += piece.length
    }
    return this.#socket.write(head)
  }

  close(): void {
    this.#socket.close()
  }

  destroy(): void {
    this.#socket.destroy()
  }

  #read(chunk: Uint8Array, sink: Sink): void {
    for (let at = 0; at < chunk.length && !this.#failed;) {
      if (this.#lengthBytes < LENGTH_BYTES) {
        this.#length = (this.#length << 8 | (chunk[at++] as number)) & 0xffff
        this.#lengthBytes++
      } else if (this.#partial === undefined && chunk.length - at >= this.#length) {
        this.#open(chunk.subarray(at, at += this.#length), sink)
      } else {
        const partial = this.#partial ??= this.#bufferFor(this.#length)
        const part = chunk.subarray(at, at + this.#length - this.#filled)
        partial.set(part, this.#filled)
        at += part.length
        if ((this.#filled += part.length) === this.#length) this.#open(partial, sink)
      }
    }
  }

  #bufferFor(length: number): Uint8Array {
    if (this.#buffer === undefined || this.#buffer.length < length) this.#buffer = allocUnsafe(length)
    return this.#buffer.subarray(0, length)
  }

  #open(ciphertext: Uint8Array, sink: Sink): void {
    this.#lengthBytes = this.#filled = 0
    this.#partial = undefined
    let plaintext
    try {
      plaintext = this.#ciphers.decrypt(ciphertext)
    } catch {
      this.#failed = true
      return this.destroy()
    }
    sink.data(ArrayBuffer.isView(plaintext) ? plaintext as Uint8Array : plaintext.subarray())
  }
}
