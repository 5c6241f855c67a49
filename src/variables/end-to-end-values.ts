import { KiB } from '../base/limits.ts'
import { clockEntry, EntryType, type Outbox } from '../delivery/index.ts'
import type { Session } from '../membership/index.ts'
import type { ValueUpdate } from '../routing/index.ts'

/** A watcher with this much unconfirmed, or less on a slow route, is behind. It then gets only the newest values. */
const BEHIND_BYTES = 128 * KiB

/** A variable's current value. */
export interface Reading {
  update: ValueUpdate
}

/** Sends values as batches from end to end: to this peer itself, where they must be signed, and across version 1. */
export class EndToEndValues {
  readonly #outbox: Outbox
  readonly #waiting = new Map<Session, Set<Reading>>()

  constructor(outbox: Outbox) {
    this.#outbox = outbox
    outbox.events.on('room', (session) => this.#sendWaiting(session))
  }

  send(watchers: readonly Session[], reading: Reading): void {
    if (!watchers.some(this.#isBehind)) return this.#post(watchers, reading)
    const current = watchers.filter((session) => !this.#isBehind(session))
    for (const session of watchers.filter(this.#isBehind)) this.#enqueue(session, [reading])
    if (current.length > 0) this.#post(current, reading)
  }

  /** Current values may be old ones, so the watcher is told what the clock shows now. */
  sendCurrent(session: Session, readings: Reading[]): void {
    if (session.speaksV2 && readings.length > 0) {
      this.#outbox.post([session], clockEntry())
    }
    this.#enqueue(session, readings)
  }

  forget(session: Session): void {
    this.#waiting.delete(session)
  }

  readonly #isBehind = (session: Session): boolean => this.#waiting.has(session) || this.#isFull(session)

  #isFull(session: Session): boolean {
    return this.#outbox.backlog(session) > Math.min(BEHIND_BYTES, this.#outbox.window(session))
  }

  #enqueue(session: Session, readings: Reading[]): void {
    const waiting = this.#waiting.get(session) ?? new Set()
    for (const reading of readings) waiting.add(reading)
    this.#waiting.set(session, waiting)
    this.#sendWaiting(session)
  }

  #sendWaiting(session: Session): void {
    const waiting = this.#waiting.get(session)
    if (waiting === undefined) return
    for (const reading of session.live ? waiting : []) {
      if (this.#isFull(session)) return
      waiting.delete(reading)
      this.#post([session], reading)
    }
    this.#waiting.delete(session)
  }

  #post(to: readonly Session[], { update: { of, version, time, payload } }: Reading): void {
    const entry = { type: EntryType.Value, name: of.name, id: version, stamp: time, payload }
    this.#outbox.post(to, entry, Infinity, true)
  }
}
