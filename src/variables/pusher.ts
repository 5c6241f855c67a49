import { PinetError, quote } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { matches } from '../base/names.ts'
import { PatternIndex } from '../base/pattern-index.ts'
import { fits } from '../codec/index.ts'
import { permits } from '../link/index.ts'
import { Channel, EntryType, type Outbox } from '../delivery/index.ts'
import type { Mesh } from '../peer/mesh.ts'
import type { Session } from '../membership/index.ts'

export const RESEND = 'pinet.resend'

/** A watcher with this much unconfirmed is behind, and from then on gets only each variable's newest value. */
const BEHIND_BYTES = 128 * KiB

/** A variable's current value, encoded. */
export interface Reading {
  readonly name: string
  version: number
  time: number
  payload: Uint8Array
}

/** Each watch is listed under its own serial number, so that a second one on a pattern also draws current values. */
export function watchName(serial: number, pattern: string): string {
  return `${serial} ${pattern}`
}

function patternOf(watch: string): string {
  return watch.slice(watch.indexOf(' ') + 1)
}

/** Sends this peer's variables to the peers that watch them. */
export class Pusher {
  readonly #mesh: Mesh
  readonly #outbox: Outbox
  readonly #readings: ReadonlyMap<string, Reading>
  /** Live watchers only: one that is away gets current values when it returns. */
  readonly #watchers = new PatternIndex<Session>(mayRead)
  /** Reported once each. */
  readonly #oversized = new WeakSet<Reading>()
  readonly #owed = new Map<Session, Set<Reading>>()

  constructor(mesh: Mesh, readings: ReadonlyMap<string, Reading>) {
    const { events } = mesh.directory
    this.#mesh = mesh
    this.#readings = readings
    this.#outbox = mesh.courier.outbox(Channel.Variables)
    this.#outbox.events.on('room', (session) => this.#pay(session))
    events.on('offer', (session, kind, watch, present) => {
      if (kind !== 'watch' || !session.live) return
      if (present) this.#add(session, watch)
      else this.#watchers.delete(patternOf(watch), session)
    })
    events.on('join', (session) => session.offered('watch').forEach((watch) => this.#add(session, watch)))
    events.on('leave', (session) => {
      for (const watch of session.offered('watch')) this.#watchers.delete(patternOf(watch), session)
      this.#owed.delete(session)
    })
    mesh.callee.serve('open', RESEND, (_input, { session }) => {
      for (const watch of session.offered('watch')) this.#owe(session, this.#matching(session, patternOf(watch)))
    })
  }

  push(reading: Reading): void {
    const watchers = this.#watchers.match(reading.name)
    if (watchers.length === 0 || this.#mesh.isStopped) return
    if (!watchers.some(this.#isBehind)) return this.#post(watchers, reading)
    const current = watchers.filter((session) => !this.#isBehind(session))
    for (const session of watchers.filter(this.#isBehind)) this.#owe(session, [reading])
    if (current.length > 0) this.#post(current, reading)
  }

  readonly #isBehind = (session: Session): boolean =>
    this.#owed.has(session) || this.#outbox.backlog(session) > BEHIND_BYTES

  #add(session: Session, watch: string): void {
    this.#watchers.add(patternOf(watch), session)
    this.#owe(session, this.#matching(session, patternOf(watch)))
  }

  #matching(session: Session, pattern: string): Reading[] {
    const candidates = pattern.includes('*') ? [...this.#readings.values()] : [this.#readings.get(pattern) ?? []].flat()
    return candidates.filter(({ name }) => matches(pattern, name) && mayRead(session, name))
  }

  #owe(session: Session, readings: Reading[]): void {
    const owed = this.#owed.get(session) ?? new Set()
    for (const reading of readings) owed.add(reading)
    this.#owed.set(session, owed)
    this.#pay(session)
  }

  #pay(session: Session): void {
    const owed = this.#owed.get(session)
    if (owed === undefined) return
    for (const reading of session.live ? owed : []) {
      if (this.#outbox.backlog(session) > BEHIND_BYTES) return
      owed.delete(reading)
      this.#post([session], reading)
    }
    this.#owed.delete(session)
  }

  #post(to: readonly Session[], reading: Reading): void {
    const { name, version, time, payload } = reading
    const tooSmall = to.find(({ maxMessageBytes }) => !fits(payload.length, maxMessageBytes))
    if (tooSmall !== undefined && !this.#oversized.has(reading)) {
      this.#oversized.add(reading)
      this.#mesh.reporter.error(new PinetError('TOO_LARGE', `${quote(tooSmall.info.name)} does not get ${quote(name)}: its value takes ${payload.length} bytes, and the limit on the way there is ${tooSmall.maxMessageBytes}. Raise limits.maxMessageBytes on every peer.`))
    }
    this.#outbox.post(to, { type: EntryType.Value, name, id: version, stamp: time, payload })
  }
}

function mayRead({ profile }: Session, name: string): boolean {
  return permits(profile.permissions, 'read', name)
}
