import type { Context } from '../base/context.ts'
import { PinetError, quote } from '../base/errors.ts'
import { matches } from '../base/names.ts'
import { PatternIndex } from '../base/pattern-index.ts'
import { after, now, type Timer } from '../base/time.ts'
import { fits, withoutGuard } from '../codec/index.ts'
import { permits } from '../link/index.ts'
import { type PeerObserver, readWatch, type Session } from '../membership/index.ts'
import type { Audience, Routes, ValueRelay } from '../routing/index.ts'
import type { EndToEndValues, Reading } from './end-to-end-values.ts'

/** One watch of one peer. */
interface Watcher {
  readonly session: Session
  readonly pattern: string
  /** The least time between two values of a variable. */
  readonly gapMs: number
}

/** The watchers of a variable that share a rate, and so share each update. */
interface Group {
  readonly gapMs: number
  readonly relayed: Audience
  readonly endToEnd: readonly Session[]
  readonly tightest?: Session
}

export interface ValueSenderInit {
  readonly context: Context
  readonly self: Session
  readonly routes: Routes
  readonly relay: Pick<ValueRelay, 'send' | 'review'>
  /** Absent for other peers' variables, which this peer cannot sign. */
  readonly endToEnd?: EndToEndValues
  /** The readings that may fit the pattern. */
  candidates(pattern: string): Iterable<Reading>
}

/** Sends variables to the peers that watch them: the current values first, then changes at each watcher's rate. */
export class ValueSender implements PeerObserver {
  readonly #init: ValueSenderInit
  /** Live watchers only: one that is away gets current values when it returns. */
  readonly #index = new PatternIndex<Watcher>(({ session }, name) => mayRead(session, name))
  readonly #watchers = new Map<Session, Map<string, Watcher>>()
  readonly #relayed = new WeakSet<Session>()
  readonly #throttles = new WeakMap<Reading, Map<number, { sentAt: number, timer?: Timer }>>()
  /** What waits for its watchers' rate: how to send it now. */
  readonly #throttled = new Map<() => void, Reading>()
  /** Reported once each. */
  readonly #oversized = new WeakSet<Reading>()
  #groups = new WeakMap<readonly Watcher[], Group[]>()
  #lastGrouped: readonly Watcher[] = []

  constructor(init: ValueSenderInit) {
    this.#init = init
  }

  push(reading: Reading): void {
    if (this.#init.context.isStopped) return
    for (const group of this.#groupsOf(reading)) {
      if (group.gapMs === 0) this.#send(group, reading)
      else this.#throttle(group.gapMs, reading)
    }
  }

  /** Sends the current value of all that this peer watches. */
  resend(session: Session): void {
    const patterns = [...this.#watchers.get(session)?.values() ?? []].map(({ pattern }) => pattern)
    this.#sendCurrent(session, patterns)
  }

  onOffer(session: Session, kind: string, watch: string, present: boolean): void {
    if (kind !== 'watch' || !session.live) return
    if (present) this.#sendCurrent(session, [this.#add(session, watch)])
    else this.#delete(session, watch)
  }

  onJoin(session: Session): void {
    for (const watch of session.offered('watch')) this.#add(session, watch)
    this.resend(session)
  }

  onLeave(session: Session): void {
    for (const watch of this.#watchers.get(session)?.keys() ?? []) this.#delete(session, watch)
    this.#init.endToEnd?.forget(session)
    if (this.#relayed.has(session) && !session.isSpectator) this.#init.relay.review(false)
    // A forwarder may have taken values with it.
    if (session.info.guest || session.offered('link').size < 2) return
    for (const other of this.#watchers.keys()) if (!other.isSpectator && this.#relayed.has(other)) this.resend(other)
  }

  /** Call it when routes have changed. */
  onTopology(): void {
    this.#groups = new WeakMap()
    for (const session of this.#watchers.keys()) {
      if (session.live && this.#relayed.has(session) !== this.#canRelay(session)) this.resend(session)
    }
  }

  /** Sends now what waits of this reading, since it has no later value. */
  flush(reading: Reading): void {
    for (const [send, waiting] of this.#throttled) if (waiting === reading) send()
  }

  stop(): void {
    for (const send of this.#throttled.keys()) send()
  }

  #add(session: Session, watch: string): string {
    const { serial, pattern } = readWatch(watch)
    let gapMs = 0
    for (const note of session.notes.values()) {
      if (note.type === 'rate' && note.watch === serial) gapMs = 1000 / note.maxHz
    }
    const watcher = { session, pattern, gapMs }
    this.#watchers.set(session, (this.#watchers.get(session) ?? new Map<string, Watcher>()).set(watch, watcher))
    this.#index.add(pattern, watcher)
    return pattern
  }

  #delete(session: Session, watch: string): void {
    const watchers = this.#watchers.get(session)
    const watcher = watchers?.get(watch)
    if (watcher === undefined) return
    this.#index.delete(watcher.pattern, watcher)
    this.#lastGrouped = []
    if (watchers?.delete(watch) === true && watchers.size === 0) this.#watchers.delete(session)
  }

  #canRelay(session: Session): boolean {
    const { self, routes, endToEnd } = this.#init
    if (endToEnd === undefined) return true
    return !self.profile.sign && !session.profile.sign && routes.forValues(session) !== undefined
  }

  #sendCurrent(session: Session, patterns: string[]): void {
    const { candidates, endToEnd, context } = this.#init
    if (context.isStopped || patterns.length === 0) return
    const readings = [...new Set(patterns.flatMap((pattern) => [...candidates(pattern)].filter(({ update: { of } }) =>
      matches(pattern, of.name) && mayRead(session, of.name))))]
    const group = this.#group(0, [session])
    if (group.relayed.length > 0) this.#relayed.add(session)
    else this.#relayed.delete(session)
    for (const reading of readings) this.#send({ ...group, endToEnd: [] }, reading)
    if (group.endToEnd.length > 0) endToEnd?.sendCurrent(session, readings)
  }

  #groupsOf({ update: { of } }: Reading): Group[] {
    const watchers = this.#index.match(of.name)
    let groups = this.#groups.get(watchers)
    if (groups !== undefined) return groups
    // Most variables have the same watchers, and then share their groups and the routes to them.
    const last = this.#lastGrouped
    const isSame = last.length === watchers.length && last.every((watcher, i) => watcher === watchers[i])
    groups = (isSame ? this.#groups.get(last) : undefined) ?? this.#groupByRate(watchers)
    this.#groups.set(this.#lastGrouped = watchers, groups)
    return groups
  }

  #groupByRate(watchers: readonly Watcher[]): Group[] {
    const gaps = new Map<Session, number>()
    for (const { session, gapMs } of watchers) gaps.set(session, Math.min(gapMs, gaps.get(session) ?? Infinity))
    const byGap = new Map<number, Session[]>()
    for (const [session, gapMs] of gaps) if (byGap.get(gapMs)?.push(session) === undefined) byGap.set(gapMs, [session])
    return [...byGap].map(([gapMs, sessions]) => this.#group(gapMs, sessions))
  }

  #group(gapMs: number, sessions: Session[]): Group {
    const relayed = new Set(sessions.filter((session) => this.#canRelay(session)))
    return {
      gapMs,
      relayed: [...relayed].map(({ boot }) => boot),
      endToEnd: sessions.filter((session) => !relayed.has(session)),
      tightest: sessions.reduce((least, session) => session.maxMessageBytes < least.maxMessageBytes ? session : least)
    }
  }

  #throttle(gapMs: number, reading: Reading): void {
    const throttles = this.#throttles.get(reading) ?? new Map<number, { sentAt: number, timer?: Timer }>()
    const throttle = throttles.get(gapMs) ?? { sentAt: -Infinity }
    if (throttle.timer !== undefined) return
    this.#throttles.set(reading, throttles.set(gapMs, throttle))
    const send = (): void => {
      throttle.timer = void clearTimeout(throttle.timer)
      throttle.sentAt = now()
      this.#throttled.delete(send)
      const groups = this.#groupsOf(reading)
      for (const group of groups) if (group.gapMs === gapMs) this.#send(group, reading)
      for (const other of throttles.keys()) if (!groups.some((group) => group.gapMs === other)) throttles.delete(other)
      // Its watchers have moved to another rate meanwhile, and are still owed the newest value.
      if (!throttles.has(gapMs)) for (const group of groups) this.#send(group, reading)
    }
    const waitMs = throttle.sentAt + gapMs - now()
    if (waitMs <= 0) return send()
    throttle.timer = after(waitMs, send)
    this.#throttled.set(send, reading)
  }

  #send({ relayed, endToEnd, tightest }: Group, reading: Reading): void {
    const { update } = reading
    if (tightest !== undefined && !fits(update.payload.length, tightest.maxMessageBytes)) {
      this.#reportOversized(reading, tightest)
    }
    if (relayed.length > 0) {
      const payload = withoutGuard(update.payload)
      this.#init.relay.send(payload === update.payload ? update : { ...update, payload }, relayed)
    }
    if (endToEnd.length > 0) this.#init.endToEnd?.send(endToEnd, reading)
  }

  #reportOversized(reading: Reading, { info, maxMessageBytes }: Session): void {
    if (this.#oversized.has(reading)) return
    this.#oversized.add(reading)
    const { of, payload } = reading.update
    this.#init.context.reporter.error(new PinetError('TOO_LARGE', `${quote(info.name)} does not get ${quote(of.name)}: its value takes ${payload.length} bytes, and the limit on the way there is ${maxMessageBytes}. Raise limits.maxMessageBytes on every peer.`))
  }
}

function mayRead({ profile }: Session, name: string): boolean {
  return permits(profile.permissions, 'read', name)
}
