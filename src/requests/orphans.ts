import { NO_BYTES } from '../base/bytes.ts'
import { Channel, EntryType } from '../delivery/entries.ts'
import type { Session } from '../membership/session.ts'
import type { RequestsInit } from './callee.ts'

/**
 * What waits for a peer that leaves is dropped, cancellations too, and that peer may never notice the break. So when it
 * returns, it is told that every request from before is over.
 */
export function cancelOrphans({ directory, courier }: RequestsInit, nextId: () => number): void {
  const firstValid = new WeakMap<Session, number>()
  directory.events.on('leave', (session) => firstValid.set(session, nextId()))
  directory.events.on('join', (session) => {
    const stamp = firstValid.get(session)
    if (stamp === undefined) return
    // On both channels, so that it comes after each of those requests.
    for (const channel of [Channel.Requests, Channel.LargeRequests]) {
      courier.outbox(channel).post([session], { type: EntryType.Cancel, name: '', id: 0, stamp, payload: NO_BYTES })
    }
  })
}
