import type { PeerInfo } from '../api/common.ts'
import type { LinkInfo } from '../api/peer.ts'
import { Emitter } from '../base/emitter.ts'

/** A program that speaks another protocol, and that a gateway presents as a neighbour of this peer alone. */
export interface Outsider {
  readonly info: PeerInfo
  /** The link as it is now. */
  link(): LinkInfo
  /** Hands it a message. Throws a `PinetError` if it may not have it, or if its protocol cannot carry it. */
  send(data: unknown): void
  /** Whether it takes broadcasts. */
  readonly listens: boolean
  /** `disconnect` was called on it. */
  close(): void
}

export class Outsiders {
  readonly events = new Emitter<{ attach: [Outsider], detach: [Outsider], message: [Outsider, data: unknown] }>()
  readonly all = new Set<Outsider>()

  /** Returns the function that detaches it. */
  attach(outsider: Outsider): () => void {
    this.all.add(outsider)
    this.events.emit('attach', outsider)
    return () => {
      if (this.all.delete(outsider)) this.events.emit('detach', outsider)
    }
  }

  /** Raises a `message` event from it. */
  deliver(from: Outsider, data: unknown): void {
    this.events.emit('message', from, data)
  }

  find(target: string): Outsider | undefined {
    for (const outsider of this.all) if (outsider.info.id === target || outsider.info.name === target) return outsider
    return undefined
  }
}
