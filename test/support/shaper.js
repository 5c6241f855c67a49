import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** The links of a car. */
export const PROFILES = {
  wifi: { bitsPerSecond: 10e6, rttMs: 10 },
  lte: { bitsPerSecond: 5e6, rttMs: 80 },
  far: { bitsPerSecond: 50e6, rttMs: 200 },
  radio: { bitsPerSecond: 57_600, rttMs: 100 },
  slowRadio: { bitsPerSecond: 9600, rttMs: 300 }
}

const UNSHAPED = { bitsPerSecond: Infinity, rttMs: 0, jitterMs: 0, silent: false }
const SEGMENT_BYTES = 1448
/** What a router holds beyond the bytes that are in the air. */
const BUFFER_BYTES = 64 * 1024

/** One direction of a link, shared by all its connections: a timetable of what arrives when. */
class Timetable {
  delivered = 0
  #shape = UNSHAPED
  #entries = []
  #next = 0
  #queuedBytes = 0
  #busyUntil = 0
  #stoppedSources = new Set()
  #timer

  /** What is under way starts its journey again. */
  reshape(changes) {
    if (Object.entries(changes).every(([key, value]) => this.#shape[key] === value)) return
    this.#shape = { ...this.#shape, ...changes }
    this.#busyUntil = 0
    for (const entry of this.#entries.slice(this.#next)) entry.dueAt = this.#book(entry.size)
    this.#deliver()
  }

  pipe(source, sink) {
    source.on('data', (data) => {
      const step = this.#shape.bitsPerSecond === Infinity ? data.length : SEGMENT_BYTES
      for (let start = 0; start < data.length; start += step) {
        const segment = data.subarray(start, start + step)
        this.add(segment.length, () => sink.writable && sink.write(segment))
      }
      if (this.#isFull) this.#stoppedSources.add(source.pause())
    })
    source.on('close', () => this.add(0, () => sink.end()))
  }

  add(size, onArrival) {
    this.#queuedBytes += size
    if (this.#entries.push({ size, onArrival, dueAt: this.#book(size) }) === this.#next + 1) this.#deliver()
  }

  clear() {
    clearTimeout(this.#timer)
    this.#entries = []
    this.#next = this.#queuedBytes = this.#busyUntil = 0
    this.#stoppedSources.clear()
  }

  get #isFull() {
    const { bitsPerSecond, rttMs } = this.#shape
    return this.#queuedBytes > BUFFER_BYTES + (bitsPerSecond === Infinity ? 4e6 : bitsPerSecond / 8 * rttMs / 2000)
  }

  #book(size) {
    const { bitsPerSecond, rttMs, jitterMs } = this.#shape
    this.#busyUntil = Math.max(this.#busyUntil, performance.now()) + size * 8000 / bitsPerSecond
    return this.#busyUntil + rttMs / 2 + Math.random() * jitterMs
  }

  #deliver() {
    clearTimeout(this.#timer)
    if (this.#shape.silent) return
    while (this.#entries[this.#next]?.dueAt <= performance.now()) {
      const { size, onArrival } = this.#entries[this.#next++]
      this.#queuedBytes -= size
      this.delivered += size
      onArrival()
    }
    if (2 * this.#next >= this.#entries.length) [this.#entries, this.#next] = [this.#entries.slice(this.#next), 0]
    if (!this.#isFull) for (const source of this.#stoppedSources) this.#stoppedSources.delete(source.resume())
    const first = this.#entries[this.#next]
    clearTimeout(this.#timer)
    if (first !== undefined) this.#timer = setTimeout(() => this.#deliver(), first.dueAt - performance.now())
  }
}

/**
 * A loopback proxy in front of a URL, which acts as one full-duplex link of this `profile`. It paces, delays and counts
 * TCP's payload, and charges a round trip for TCP's handshake. It has no headers, no loss and no slow start. `up` is
 * from the dialler; with no direction, a change applies to both.
 */
export async function createShaper(target, profile = {}) {
  const { protocol, hostname, port } = new URL(target)
  const ways = { up: new Timetable(), down: new Timetable() }
  const sockets = new Set()
  const keep = (socket) => {
    sockets.add(socket)
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket))
  }
  const server = createServer({ noDelay: true, pauseOnConnect: true }, (near) => {
    keep(near)
    ways.up.add(0, () => ways.down.add(0, () => {
      if (near.destroyed) return
      const far = keep(connect({ host: hostname, port: Number(port), noDelay: true }))
      ways.up.pipe(near.resume(), far)
      ways.down.pipe(far, near)
    }))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const shaper = {
    address: `${protocol}//127.0.0.1:${server.address().port}`,
    bytes: () => ({ up: ways.up.delivered, down: ways.down.delivered, both: ways.up.delivered + ways.down.delivered }),
    /** `jitterMs` delays each segment by up to that much more, and keeps their order. */
    shape(changes, direction) {
      for (const way of direction === undefined ? Object.values(ways) : [ways[direction]]) way.reshape(changes)
    },
    /** Nothing crosses, and the connections stay open. */
    silence: (direction) => shaper.shape({ silent: true }, direction),
    /** Back to its profile. */
    heal: () => shaper.shape({ ...UNSHAPED, ...profile }),
    /** Ends every connection at once. What was under way is lost. */
    reset() {
      for (const way of Object.values(ways)) way.clear()
      for (const socket of sockets) socket.destroy()
    },
    async close() {
      shaper.silence()
      shaper.reset()
      await once(server.close(), 'close')
    }
  }
  shaper.heal()
  return shaper
}
