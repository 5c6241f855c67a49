import type { Peer } from '../../src/api/peer.ts'
import { PinetError, quote } from '../../src/base/errors.ts'
import { type Permissions, permits, type Right } from '../../src/link/index.ts'
import type { Internals } from '../../src/peer/internals.ts'
import type { Election } from './election.ts'
import type { Outbox } from './outbox.ts'
import type { TopicNames } from './topic-names.ts'

/** What the bridges of variables, topics and commands share. */
export interface Context {
  readonly peer: Peer
  readonly internals: Internals
  readonly permissions: Permissions
  readonly names: TopicNames
  readonly outbox: Pick<Outbox, 'post' | 'update'>
  readonly election: Pick<Election, 'role' | 'activePeer' | 'sharesPrefix'>
  /** Tells the MQTT side, and this peer's user, why a message on that MQTT topic had no effect. */
  refuse(topic: string, thrown: unknown): PinetError
}

export function checkRight(permissions: Permissions, right: Right, name: string): void {
  if (permits(permissions, right, name)) return
  throw new PinetError('DENIED', `The gateway does not grant ${right} on ${quote(name)}. Add it to \`permissions.${right}\`.`)
}

/** Starts one subscription or watch for each pattern, but for those that a guest's own invite rules out. */
export function followEach<Handle>(patterns: readonly string[] = [], follow: (pattern: string) => Handle): Handle[] {
  return [...new Set(patterns)].flatMap((pattern) => {
    try {
      return [follow(pattern)]
    } catch (thrown) {
      if (thrown instanceof PinetError && thrown.code === 'DENIED') return []
      throw thrown
    }
  })
}
