import type { ConnectionProtector, MessageStream, StreamMessageEvent } from '@libp2p/interface'
import { KiB, MiB } from '../base/limits.ts'
import { after } from '../base/time.ts'
import type { Connection, Guard } from '../link/index.ts'
import { decorate } from './decorate.ts'

/** A whole handshake with the largest invite takes about half of this. */
const STRANGER_BYTES = 16 * KiB
/** Bytes of an admitted connection that may come without any reaching its link: yamux buffers a frame of any size. */
const UNDELIVERED_BYTES = 4 * MiB
const UNREAD_BYTES = 16 * MiB

interface Ticket {
  allowed: number
  spent: number
  cancelTimer(): void
}

/** Sits on each raw connection, at libp2p's `connectionProtector` seam. It changes nothing on the wire. */
export class ConnectionGuard implements Guard, ConnectionProtector {
  accepted = 0
  readonly #handshakeMs: number
  /** By timeline, the one object that a raw connection shares with the upgraded one. */
  readonly #tickets = new WeakMap<object, Ticket>()

  constructor(handshakeMs: number) {
    this.#handshakeMs = handshakeMs
  }

  async protect(raw: MessageStream): Promise<MessageStream> {
    const inbound = raw.direction === 'inbound'
    if (inbound) this.accepted++
    const timer = inbound ? after(this.#handshakeMs, () => raw.abort(new Error('Not admitted in time'))) : undefined
    const ticket: Ticket = { allowed: STRANGER_BYTES, spent: 0, cancelTimer: () => clearTimeout(timer) }
    this.#tickets.set(raw.timeline, ticket)
    raw.addEventListener('close', ticket.cancelTimer)
    raw.maxWriteBufferLength = UNREAD_BYTES

    const count = ({ data }: StreamMessageEvent): void => {
      ticket.spent += data.byteLength
      if (ticket.spent > ticket.allowed) raw.abort(new Error('Too many bytes that belong to no link'))
    }
    // The stream holds its bytes back only while nobody listens, so the counter comes and goes with each real reader.
    const alongside = (method: 'addEventListener' | 'removeEventListener') => (type: string, ...rest: unknown[]) => {
      if (type === 'message') raw.removeEventListener('message', count)
      if (type === 'message' && method === 'addEventListener') raw.addEventListener('message', count)
      Reflect.apply(raw[method], raw, [type, ...rest])
    }
    return decorate(raw, {
      addEventListener: alongside('addEventListener'),
      removeEventListener: alongside('removeEventListener')
    })
  }

  admit(connection: Connection): () => void {
    const ticket = this.#tickets.get(connection.timeline)
    if (ticket === undefined) return () => {}
    ticket.cancelTimer()
    ticket.allowed = UNDELIVERED_BYTES
    return () => {
      ticket.spent = 0
    }
  }
}
