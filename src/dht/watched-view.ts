import { isBytes } from '../base/checks.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { after, backoff, type Timer } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import {
  Deadline,
  hashValue,
  positionOf,
  POSITIONS,
  readCount,
  readKey,
  readList,
  type Span,
  type Uses
} from '../replica/index.ts'
import { spansOf } from './circle.ts'
import type { Client } from './client.ts'
import type { Roster } from './roster.ts'

/** Changes that come this close together share one check. */
const GATHER_MS = 50
/** Keys whose latest counter is remembered, against an older event that is still on its way from another member. */
const MOST_RECENT = 4096
const FETCHES = 64

/** The writes of one member. */
export interface EventStream {
  readonly member: Session
  readonly opened: Promise<AsyncIterable<unknown>>
  /** The view's `serial` when it was opened. */
  readonly since: number
  /** Events so far, the dropped ones too. */
  count: number
}

interface Heard {
  readonly stream: EventStream
  readonly index: number
}

export interface WatchedViewInit {
  readonly layers: Uses<'context' | 'requests'>
  readonly roster: Roster
  readonly client: Client
  streamOf(member: Session): EventStream | undefined
  emit(key: string, value: Uint8Array | undefined): void
}

/**
 * What this peer's watchers take each key's value to be, as a hash. Streams of writes alone cannot keep that right:
 * they break, overtake each other, and say nothing of what a repair brings or a crash loses. So after any such event it
 * is compared with the owners, and each difference becomes an event.
 */
export class WatchedView {
  /** Resolves when the values at the start are known, or the first try to learn them has failed. */
  readonly ready: Promise<void>
  /** Counts the events. */
  serial = 0
  readonly #init: WatchedViewInit
  readonly #stop = new AbortController()
  readonly #known = new Map<string, { position: number, hash: number }>()
  readonly #recent = new Map<string, { counter: number, serial: number, stream?: EventStream }>()
  /** While a page is compared: the latest event of each key. */
  #heard?: Map<string, Heard>
  /** From here on the values at the start are still to be learnt, and so a difference is no event. */
  #learntTo = 0
  #isDue = false
  #isBusy = true
  #failures = 0
  #timer?: Timer

  constructor(init: WatchedViewInit) {
    this.#init = init
    this.ready = init.layers.requests.settled.then(() => this.#check())
  }

  hear(stream: EventStream, key: string, value: Uint8Array | undefined, counter: number | undefined): void {
    const index = ++stream.count
    const recent = this.#recent.get(key)
    const mayBeOvertaken = recent !== undefined && recent.stream !== stream && stream.since < recent.serial
    if (mayBeOvertaken && counter !== undefined && counter <= recent.counter) return this.checkSoon()
    const position = this.#known.get(key)?.position ?? positionOf(key)
    this.#heard?.set(key, { stream, index })
    if (this.#init.roster.ownerOf(position) !== stream.member) this.checkSoon()
    this.#tell(key, position, value, counter, stream)
  }

  checkSoon(): void {
    this.#isDue = true
    if (this.#isBusy || this.#stop.signal.aborted) return
    this.#isBusy = true
    this.#timer = after(backoff(this.#failures, GATHER_MS, 5000), () => void this.#check())
  }

  stop(): void {
    this.#stop.abort()
    clearTimeout(this.#timer)
  }

  async #check(): Promise<void> {
    this.#isDue = false
    try {
      for (let cursor = 0; cursor < POSITIONS && this.#init.roster.members.length > 0;) {
        cursor = await this.#checkPage(cursor)
        this.#learntTo = Math.max(this.#learntTo, cursor)
      }
      this.#learntTo = POSITIONS
      this.#failures = 0
    } catch {
      // The ring is changing or out of reach, which every request that a user makes will say.
      this.#isDue = true
      this.#failures++
    }
    this.#heard = undefined
    this.#isBusy = false
    if (this.#isDue) this.checkSoon()
  }

  /** Resolves with where the next page starts. */
  async #checkPage(start: number): Promise<number> {
    const { client, streamOf } = this.#init
    const deadline = this.#deadline()
    const heard = this.#heard = new Map<string, Heard>()
    let stream: EventStream | undefined
    const answer = await client.ask(start, 'read', deadline, (route) => {
      const end = spansOf(route).find(([from, to]) => from <= start && start < to)?.[1] ?? start
      const digest = this.#within([start, end]).reduce((sum, [, hash]) => (sum + hash) % POSITIONS, 0)
      stream = streamOf(route.owner)
      return ['scan', start, true, end, digest]
    })
    const [next, page, count = 0, clock] = readList(answer)
    const end = readCount(next)
    if (end <= start) throw malformed('a page that leads nowhere')
    // Events that the owner sent before it answered come first.
    const late = (): PinetError => new PinetError('TIMEOUT', 'A stream of events is behind.')
    while (stream === undefined || stream.count < readCount(count)) {
      if (stream === undefined || stream !== streamOf(stream.member)) throw late()
      await deadline.pause(late)
    }
    await deadline.wait(stream.opened, late)
    if (page === null) return end

    const isSuperseded = (key: string): boolean => {
      const event = heard.get(key)
      return event !== undefined && (event.stream !== stream || event.index > readCount(count))
    }
    const listed = new Map(readList(page).map(readList).map(([key, part]) => [readKey(key), part]))
    for (const [key] of this.#within([start, end])) if (!listed.has(key)) listed.set(key, undefined)
    const counter = clock === undefined ? undefined : readCount(clock)
    for (const rest = [...listed]; rest.length > 0;) {
      await Promise.all(rest.splice(0, FETCHES).map(([key, part]) => this.#correct(key, part, counter, isSuperseded)))
    }
    return end
  }

  /** `listed` is the value's hash, the value itself from an owner that makes no hashes, or nothing if it is gone. */
  async #correct(
    key: string,
    listed: unknown,
    counter: number | undefined,
    isSuperseded: (key: string) => boolean
  ): Promise<void> {
    const known = this.#known.get(key)
    const position = known?.position ?? positionOf(key)
    const hashOf = (value: unknown): number | undefined => isBytes(value) ? hashValue(position, value) : undefined
    const hash = listed === undefined ? undefined : hashOf(listed) ?? readCount(listed)
    if (hash === known?.hash || isSuperseded(key)) return
    if (known === undefined && hash !== undefined && position >= this.#learntTo) {
      return void this.#known.set(key, { position, hash })
    }
    const value = typeof listed === 'number'
      ? await this.#init.client.ask(position, 'read', this.#deadline(), () => ['get', key, null])
      : listed
    // If it has changed again, an event or another check is on its way.
    if (hashOf(value) !== hash || isSuperseded(key)) return
    this.#tell(key, position, isBytes(value) ? value : undefined, counter)
  }

  #tell(key: string, position: number, value?: Uint8Array, counter?: number, stream?: EventStream): void {
    if (this.#stop.signal.aborted) return
    if (value === undefined) this.#known.delete(key)
    else this.#known.set(key, { position, hash: hashValue(position, value) })
    this.#recent.delete(key)
    this.#recent.set(key, { counter: counter ?? 0, serial: ++this.serial, stream })
    if (this.#recent.size > MOST_RECENT) this.#recent.delete(this.#recent.keys().next().value ?? key)
    this.#init.emit(key, value)
  }

  #within([start, end]: Span): Array<[key: string, hash: number]> {
    const found: Array<[string, number]> = []
    for (const [key, { position, hash }] of this.#known) {
      if (position >= start && position < end) found.push([key, hash])
    }
    return found
  }

  #deadline(): Deadline {
    return new Deadline(this.#init.layers, { signal: this.#stop.signal })
  }
}
