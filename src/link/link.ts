import { PinetError } from '../base/errors.ts'
import { KiB, type Limits, MiB } from '../base/limits.ts'
import { now } from '../base/time.ts'
import { Failover } from './failover.ts'
import type { Remote } from './handshake.ts'
import { Lane } from './lanes.ts'
import type { Meter } from './meter.ts'
import { type Carrier, notReading, Path, type PathContext, type PathOwner } from './path.ts'

const LARGEST_SIGNAL = 4 * KiB
export const LARGEST_RECORD = 32 * MiB
export const LARGEST_GUEST_RECORD = 4 * MiB
/** Room beside a payload for its name, its signature and the list of its recipients. */
export const ENVELOPE_BYTES = 128 * KiB

/** What all links of one peer share. */
export interface LinkContext extends PathContext {
  readonly limits: Limits
  /** What this throws closes the path. */
  onFrame(link: Link, lane: Lane, frame: Uint8Array, path: Path): void
  /** Traffic has moved to another path. Packets on the one before may be lost. */
  onMove(link: Link): void
  /** The neighbour had given this link up, and begins afresh on a new path. */
  onRestart(link: Link): void
  onPathClose(link: Link, path: Path, reason: PinetError, local: boolean): void
}

/** Supplies the lane of variables at the last moment, so that what leaves is the newest. */
export interface ValueSource {
  /** Queues up to about `room` bytes on the path. With no room, it learns that values are waiting. */
  pull(path: Path, room: number): void
}

type State = { is: 'open', active: Path } | { is: 'closed', last: Path, reason: PinetError }

/** One neighbour, over one or more paths. Traffic takes the best, and the layers above see one link. */
export class Link {
  readonly number: number
  readonly remote: Remote
  /** Resolves with the reason, and never rejects. */
  readonly closed: Promise<PinetError>
  readonly paths: Path[] = []
  values?: ValueSource
  /** Set by routing: the neighbour can also be reached through other peers. */
  hasDetour = false
  /** Set by routing: it is on standby, and another route works. */
  isResting = false

  readonly #context: LinkContext
  readonly #failover = new Failover()
  readonly #owner: PathOwner
  readonly #resolveClosed: (reason: PinetError) => void
  readonly #ended = { bytesSent: 0, bytesReceived: 0 }
  #state: State
  #theirNumber?: number

  constructor(number: number, remote: Remote, carrier: Carrier, context: LinkContext) {
    this.number = number
    this.remote = remote
    this.#context = context
    ;({ promise: this.closed, resolve: this.#resolveClosed } = Promise.withResolvers<PinetError>())
    const hasAlternative = (): boolean => this.hasDetour || this.paths.length > 1
    this.#owner = {
      get hasAlternative() { return hasAlternative() },
      largestFrame: (lane) => this.#largestFrame(lane),
      onFrame: (path, lane, frame) => this.#onFrame(path, lane, frame),
      onLinkNumber: (path, number) => this.#onLinkNumber(path, number),
      pullValues: (path, room) => path === this.active && this.values?.pull(path, room),
      onClose: (path, reason, local) => this.#onClose(path, reason, local)
    }
    this.#state = { is: 'open', active: this.addPath(remote, carrier) }
  }

  get isOpen(): boolean {
    return this.#state.is === 'open'
  }

  /** The path that carries the traffic, or that did last. */
  get active(): Path {
    return this.#state.is === 'open' ? this.#state.active : this.#state.last
  }

  get meter(): Meter {
    return this.active.meter
  }

  /** No path answers, or the best has only just begun to again. */
  get isFailing(): boolean {
    return !this.#failover.isGood(this.active)
  }

  get queuedBytes(): number {
    return this.active.queuedBytes
  }

  get bytesSent(): number {
    return this.paths.reduce((sum, path) => sum + path.window.sent, this.#ended.bytesSent)
  }

  get bytesReceived(): number {
    return this.paths.reduce((sum, path) => sum + path.bytesReceived, this.#ended.bytesReceived)
  }

  /** Call `greet` and `read` on the result. */
  addPath(remote: Remote, carrier: Carrier): Path {
    // A neighbour often dials again because it has found the other paths dead.
    for (const other of this.paths) other.ping()
    const path = new Path(remote, carrier, this.#context, this.#owner)
    this.paths.push(path)
    return path
  }

  /** Queues one frame. Returns false if there is no room: the layer above sends it again. */
  send(lane: Lane, head: Uint8Array, body?: Uint8Array): boolean {
    if (this.#state.is !== 'open') return false
    const path = this.#state.active
    const { maxQueueBytes } = this.#context.limits
    // Each lane has its share, so that a flood in one leaves room in the others.
    if (path.queuedIn(lane) > maxQueueBytes / 2 || (lane > Lane.Calls && path.queuedBytes > maxQueueBytes)) {
      // Nothing above sends records again, so losing one loses the link.
      if (lane === Lane.Records) this.close(notReading())
      return false
    }
    path.send(lane, head, body, lane === Lane.Records ? () => this.send(lane, head, body) : undefined)
    return true
  }

  /** Writes what is queued now. It happens by itself at the end of the turn. */
  flush(): void {
    this.active.flush()
  }

  /** Hands back the values that are under way, for another route. */
  takeBackValues(): void {
    this.active.unconfirmed.giveUp(Lane.Variables)
  }

  /** Asks for a prompt sign of life, and closes each path that gives none. */
  suspect(): void {
    for (const path of this.paths) path.suspect()
  }

  /** Tells the neighbour why, after whatever can still leave at once. */
  close(reason: PinetError): void {
    const { active } = this
    for (const path of this.paths.filter((other) => other !== active)) path.close(reason)
    active.close(reason)
  }

  tick(elapsedMs: number): void {
    if (this.paths.length === 1) this.active.tick(elapsedMs)
    else for (const path of [...this.paths]) path.tick(elapsedMs)
    if (this.isOpen) this.#choose()
  }

  #choose(): void {
    const before = this.active
    const best = this.#failover.choose(this.paths, before.reason === undefined ? before : undefined, now())
    if (best === undefined || best === before) return
    this.#state = { is: 'open', active: best }
    this.#context.onMove(this)
    before.abandon()
    best.ping()
  }

  #onFrame(path: Path, lane: Lane, frame: Uint8Array): void {
    // The neighbour has moved, and may know something that this end has had no traffic to find out.
    const { active } = this
    if (path !== active && !active.heartbeat.isWaiting && active.heartbeat.isKeepaliveDue(now(), 0.2)) active.ping()
    this.#context.onFrame(this, lane, frame, path)
  }

  #onLinkNumber(path: Path, number: number): void {
    const known = this.#theirNumber ?? number
    this.#theirNumber = Math.max(known, number)
    const outdated = this.paths.filter(({ theirLinkNumber = Infinity }) => theirLinkNumber < Math.max(known, number))
    for (const old of outdated) old.close(replaced())
    if (number > known && path.reason === undefined) this.#context.onRestart(this)
  }

  #onClose(path: Path, reason: PinetError, local: boolean): void {
    this.paths.splice(this.paths.indexOf(path), 1)
    this.#ended.bytesSent += path.window.sent
    this.#ended.bytesReceived += path.bytesReceived
    if (this.paths.length > 0) {
      this.#choose()
    } else {
      this.#state = { is: 'closed', last: path, reason }
      path.abandon()
      this.#resolveClosed(reason)
    }
    this.#context.onPathClose(this, path, reason, local)
  }

  #largestFrame(lane: Lane): number {
    if (lane === Lane.Link) return LARGEST_SIGNAL
    if (lane === Lane.Records) return this.remote.grant === undefined ? LARGEST_RECORD : LARGEST_GUEST_RECORD
    return this.#context.limits.maxMessageBytes + ENVELOPE_BYTES
  }
}

export function replaced(): PinetError {
  return new PinetError('PEER_LOST', 'Another connection to the same peer replaced this one.')
}
