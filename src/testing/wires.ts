import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import type { Pipe, PipeKind } from '../stack/pipe.ts'
import { Direction, Wire } from './direction.ts'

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
  readonly #directions = new Map<string, Map<string, Direction>>()
  readonly #connections = new Set<Connection>()

  isTaken(host: string): boolean {
    return this.#listeners.get(host)?.port.dead === false
  }

  /** Each end is a peer's name, or the address that it was dialled at. */
  direction(from: string, to: string): Direction {
    const row = this.#directions.get(from) ?? new Map<string, Direction>()
    const direction = row.get(to) ?? new Direction()
    this.#directions.set(from, row.set(to, direction))
    return direction
  }

  directions(): Direction[] {
    return [...this.#directions.values()].flatMap((row) => [...row.values()])
  }

  /** Ends the connections that are cut, or whose peer is dead. */
  apply(): void {
    for (const { ports, wires, destroy } of this.#connections) {
      if (ports.some(({ dead }) => dead) || wires.some(({ isCut }) => isCut)) destroy()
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
    const ends = [other.name, `memory://${host}`]
    const destroy = (): void => {
      if (this.#connections.delete(connection)) for (const wire of connection.wires) wire.close()
    }
    const there = new Wire(ends.map((end) => this.direction(port.name, end)), destroy)
    const back = new Wire(ends.map((end) => this.direction(end, port.name)), destroy)
    if (there.isCut) throw new Error('EHOSTUNREACH')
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
