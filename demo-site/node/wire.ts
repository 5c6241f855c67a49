import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'

interface Shape {
  readonly bitsPerSecond: number
  readonly rttMs: number
}

const UNLIMITED: Shape = { bitsPerSecond: Infinity, rttMs: 0 }
/** What a radio sends at a time. */
const PACKET_BYTES = 256
/** With this much waiting, the sender is read no further. */
const BUFFER_BYTES = 64 * 1024

/** A loopback proxy between two peers that stands for a cable or a radio: it can be cut, or made slow. */
export class Wire {
  shape?: Shape
  #isCut = false
  readonly #sockets = new Set<Socket>()
  readonly #there = new Direction(() => this.shape ?? UNLIMITED)
  readonly #back = new Direction(() => this.shape ?? UNLIMITED)

  /** Resolves with the address to dial in place of `target`. */
  async open(target: string): Promise<string> {
    const { protocol, hostname: host, port } = new URL(target)
    const server = createServer({ noDelay: true }, (near) => {
      if (this.#isCut) return void near.destroy()
      const far = connect({ host, port: Number(port), noDelay: true })
      for (const socket of [near, far]) {
        this.#sockets.add(socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket)))
      }
      this.#there.carry(near, far)
      this.#back.carry(far, near)
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    const bound = server.address()
    return `${protocol}//127.0.0.1:${typeof bound === 'object' && bound?.port}`
  }

  setCut(isCut: boolean): void {
    this.#isCut = isCut
    if (isCut) for (const socket of this.#sockets) socket.destroy()
  }
}

/** Packets leave one after another at the wire's rate, and arrive half a round trip later. All connections share it. */
class Direction {
  readonly #packets: Array<{ dueAt: number, arrive: () => void }> = []
  #freeAt = 0
  #timer?: NodeJS.Timeout

  constructor(private readonly shape: () => Shape) {}

  carry(from: Socket, to: Socket): void {
    let waiting = 0
    from.on('data', (chunk: Buffer) => {
      const size = this.shape() === UNLIMITED ? chunk.length : PACKET_BYTES
      if ((waiting += chunk.length) > BUFFER_BYTES) from.pause()
      for (let at = 0; at < chunk.length; at += size) {
        const packet = chunk.subarray(at, at + size)
        this.#send(packet.length, () => {
          if (to.writable) to.write(packet)
          if ((waiting -= packet.length) <= BUFFER_BYTES) from.resume()
        })
      }
    })
    from.on('close', () => this.#send(0, () => to.destroySoon()))
  }

  #send(bytes: number, arrive: () => void): void {
    const { bitsPerSecond, rttMs } = this.shape()
    this.#freeAt = Math.max(this.#freeAt, performance.now()) + 8000 * bytes / bitsPerSecond
    this.#packets.push({ dueAt: this.#freeAt + rttMs / 2, arrive })
    this.#deliver()
  }

  #deliver(): void {
    clearTimeout(this.#timer)
    while ((this.#packets[0]?.dueAt ?? Infinity) <= performance.now()) this.#packets.shift()?.arrive()
    const [next] = this.#packets
    if (next !== undefined) this.#timer = setTimeout(() => this.#deliver(), next.dueAt - performance.now())
  }
}
