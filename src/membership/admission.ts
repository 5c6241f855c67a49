import { PinetError } from '../base/errors.ts'
import { isSpectator, type Remote } from '../link/index.ts'
import type { Peers } from './peers.ts'
import type { Session } from './session.ts'

/** Decides on a peer that has proved itself, by what this peer remembers of it. */
export class Admission {
  /** Neighbours that the user disconnected. They stay out until a user connects the two again. */
  readonly disconnected = new WeakSet<Session>()

  constructor(private readonly peers: Peers) {}

  /** Throws to refuse. `asked`: a user's `connect()` is behind it. */
  check(remote: Remote, asked: boolean): void {
    const known = this.peers.byBoot(remote.boot)
    if (known === undefined) return
    const isSameKind = known.info.guest === (remote.grant !== undefined) && (isSpectator(remote) || !known.isSpectator)
    if (known.info.id !== remote.id || !isSameKind) {
      throw new PinetError('DENIED', 'its boot id belongs to another peer. Restart it.')
    }
    if (asked && remote.grant === undefined) this.disconnected.delete(known)
    if (this.disconnected.has(known)) throw disconnectedOnPurpose()
  }
}

export function disconnectedOnPurpose(): PinetError {
  return new PinetError('UNREACHABLE', 'the two peers were disconnected on purpose. Call connect() to link them again.')
}
