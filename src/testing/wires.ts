import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { Queue } from '../base/queue.ts'
import { after, now, type Timer } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import type { Pipe, PipeKind } from '../stack/pipe.ts'

type Sink = Parameters<Pipe['attach']>[0]

/** The state of the way from one peer to another. */
export interface Condition {
  cut: boolean
  held: boolean
  delayMs: number
}

/** One direction of one connection. */
class Wire {
  sink?: Sink
  readonly #queue = new Queue<{ dueAt: number, bytes?: Uint8Array }>()
  #timer?: Timer
  #pumping = false
  #closed = false

  constructor(readonly condition: Condition, private readonly onEnd: () => void) {}

  /** With no bytes, the end of the stream. */
  push(bytes?: Uint8Array): void {
    if (this.#closed) return
    this.#queue.push({ dueAt: now() + this.condition.delayMs, bytes })
    this.wake()
  }

  wake(): void {
    if (this.#pumping) return
    this.#pumping = true
    void nextTurn().then(() => this.#pump())
  }

  close(): void {
    this.#closed = true
    this.#queue.clear()
    clearTimeout(this.#timer)
    void nextTurn().then(() => this.sink?.end())
  }

  #pump(): void {
    this.#pumping = false
    clearTimeout(this.#timer)
    for (let next = this.#queue.at(0); next !== undefined && !this.condition.held; next = this.#queue.at(0)) {
      if (next.dueAt > now()) return void (this.#timer = after(next.dueAt - now(), () => this.#pump()))
      this.#queue.shift()
      if (next.bytes === undefined) this.onEnd()
      else this.sink?.data(next.bytes)
    }
  }
}

/** A peer's place on the network. */
export interface Port {
  /** Faults are set by this name, so they outlast a restart. */
  readonly name: string
  dead: boolean
}

interface Connection {
  readonly ports: readonly Port[]
  readonly wires: readonly Wire[]
  destroy(): void
}

/** The connections of an in-memory network, and the faults on them. */
export class Wires {
  readonly #listeners = new Map<string, { port: Port, onPipe: (pipe: Pipe, from: Multiaddr) => void }>()
  readonly #conditions = new Map<string, Map<string, Condition>>()
  readonly #connections = new Set<Connection>()

  isTaken(host: string): boolean {
    return this.#listeners.get(host)?.port.dead === false
  }

  condition(from: string, to: string): Condition {
    const row = this.#conditions.get(from) ?? new Map<string, Condition>()
    const condition = row.get(to) ?? { cut: false, held: false, delayMs: 0 }
    this.#conditions.set(from, row.set(to, condition))
    return condition
  }

  conditions(): Condition[] {
    return [...this.#conditions.values()].flatMap((row) => [...row.values()])
  }

  /** Makes the open connections follow a change to conditions or ports. */
  apply(): void {
    for (const { ports, wires, destroy } of this.#connections) {
      if (ports.some(({ dead }) => dead) || wires.some(({ condition }) => condition.cut)) destroy()
      else for (const wire of wires) wire.wake()
    }
  }

  pipesOf(port: Port): PipeKind {
    return {
      name: 'memory',
      schemes: ['memory'],
      open: async ({ host }) => this.#open(port, host),
      listen: async ({ host, multiaddr: address }, onPipe) => {
        const listener = { port, onPipe }
        this.#listeners.set(host, listener)
        const close = async (): Promise<void> => {
          if (this.#listeners.get(host) === listener) this.#listeners.delete(host)
        }
        return { address, close }
      }
    }
  }

  #open(port: Port, host: string): Pipe {
    const listener = this.#listeners.get(host)
    if (listener === undefined || listener.port.dead || port.dead) throw new Error('ECONNREFUSED')
    const other = listener.port
    if (this.condition(port.name, other.name).cut) throw new Error('EHOSTUNREACH')
    const destroy = (): void => {
      if (this.#connections.delete(connection)) for (const wire of connection.wires) wire.close()
    }
    const there = new Wire(this.condition(port.name, other.name), destroy)
    const back = new Wire(this.condition(other.name, port.name), destroy)
    const connection: Connection = { ports: [port, other], wires: [there, back], destroy }
    this.#connections.add(connection)
    listener.onPipe(pipeOf(back, there), multiaddr(`/memory/${encodeURIComponent(port.name)}`))
    return pipeOf(there, back)
  }
}

/** Like a real socket, an end that gives up cannot tell the other through a held wire. */
function pipeOf(out: Wire, into: Wire): Pipe {
  return {
    attach: (sink) => (into.sink = sink),
    write(bytes) {
      out.push(bytes)
      return true
    },
    close: () => out.push(),
    destroy: () => out.push()
  }
}
