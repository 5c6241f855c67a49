import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { PinetError } from '../../src/base/errors.ts'
import type { Limits } from '../../src/base/limits.ts'
import { after } from '../../src/base/time.ts'
import { largestPacket } from './broker.ts'

/** How long a client that the broker has let go of may take to read what is left. */
const LINGER_MS = 1000

/** Follows the fixed headers of a stream of MQTT packets, to learn each one's size before its body comes. */
export class PacketSizes {
  #bodyLeft = 0
  /** Of the packet at hand: its first byte, then up to four that hold its length. */
  #headerBytes = 0
  #length = 0

  /** The largest body that a header in this chunk announces. `Infinity` for a length that never ends. */
  largestIn(chunk: Uint8Array): number {
    let largest = 0
    for (let at = 0; at < chunk.length;) {
      if (this.#bodyLeft > 0) {
        const skipped = Math.min(this.#bodyLeft, chunk.length - at)
        this.#bodyLeft -= skipped
        at += skipped
        continue
      }
      const byte = chunk[at++] ?? 0
      if (this.#headerBytes++ === 0) continue
      if (this.#headerBytes > 5) return Infinity
      this.#length += (byte & 0x7f) * 128 ** (this.#headerBytes - 2)
      if (byte >= 0x80) continue
      largest = Math.max(largest, this.#bodyLeft = this.#length)
      this.#headerBytes = this.#length = 0
    }
    return largest
  }
}

/**
 * A client's socket as aedes gets it. Left alone, aedes buffers a packet of any size, and has every client wait for
 * the slowest. So writes never wait here, and a client that is past a limit is dropped.
 */
export class BoundedSocket extends Duplex {
  readonly #mostUnsent: number

  constructor(private readonly socket: Socket, limits: Limits, private readonly refuse: (error: PinetError) => void) {
    super({ writableHighWaterMark: 2 ** 30 })
    this.#mostUnsent = limits.replayBytes
    const sizes = new PacketSizes()
    socket.on('data', (chunk: Buffer) => {
      if (sizes.largestIn(chunk) > largestPacket(limits)) {
        refuse(new PinetError('TOO_LARGE', `it sent a packet that is past limits.maxMessageBytes, ${limits.maxMessageBytes}.`))
      } else if (!this.push(chunk)) socket.pause()
    })
    socket.on('error', () => {})
    // Not `destroy`, since what a client sent just before it closed still counts.
    socket.on('close', () => this.push(null))
  }

  override _read(): void {
    this.socket.resume()
  }

  /** The library writes a packet in many small parts, between `cork` and `uncork`. */
  override _writev(parts: Array<{ chunk: Buffer }>, done: () => void): void {
    if (this.socket.writableLength > this.#mostUnsent && this.socket.writable) {
      this.refuse(new PinetError('OVERLOADED', `it reads too slowly, and is ${this.#mostUnsent} bytes behind. Subscribe to less, or raise limits.replayBytes.`))
    }
    if (this.socket.writable) this.socket.write(Buffer.concat(parts.map(({ chunk }) => chunk)))
    done()
  }

  override _destroy(_error: Error | null, done: () => void): void {
    if (!this.socket.destroyed) {
      const timer = after(LINGER_MS, () => this.socket.destroy())
      this.socket.removeAllListeners('data').once('close', () => clearTimeout(timer)).resume().end()
    }
    done()
  }
}
