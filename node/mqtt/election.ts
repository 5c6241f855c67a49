import { randomUUID } from 'node:crypto'
import { after, type Timer } from '../../src/base/time.ts'
import type { Announcement } from './announcement.ts'

/** How long other gateways have to answer. One that is slower costs a change of roles, and no command runs twice. */
const ANSWER_MS = 1000
/** An overloaded broker may drop an announcement, and leave no gateway active, or two. Saying it again mends both. */
const REPEAT_MS = 10_000
const MOST_GATEWAYS = 256

export type Role = 'active' | 'standby'

type State =
  | { readonly is: 'offline' }
  /** Its `joining` has yet to come back. */
  | { readonly is: 'joining' }
  | { readonly is: 'joined' }
  /** The broker does not pass announcements on, so it serves as if it were alone. */
  | { readonly is: 'unheard' }
  | { readonly is: 'leaving', readonly left: () => void }

export interface ElectionNeeds {
  readonly peer: string
  /** Whether that peer is this one, or reachable from it. */
  isInMesh(peer: string): boolean
  /** Publishes it. Resolves when the broker has it. */
  announce(announcement: Announcement): Promise<void>
  /** After every change that may concern `role` or `sharesPrefix`. */
  onChange(): void
  onUnheard(): void
}

/**
 * Of the gateways that one mesh has on a broker, one is active: the last to have announced `active`. Each acts on an
 * announcement only when the broker passes it on, its own too. So all change roles at the same place in the broker's
 * stream, and each command finds exactly one of them active. A gateway announces `active` only when no other is.
 */
export class Election {
  readonly #id = randomUUID()
  /** In the order of their latest announcements, this one included. */
  readonly #gateways = new Map<string, Announcement>()
  #state: State = { is: 'offline' }
  #rollCall?: { silent: Set<string>, timer: Timer }
  #unheardTimer?: Timer
  #repeatTimer?: ReturnType<typeof setInterval>
  #expectsOthers = false
  #isClaiming = false
  #active?: Announcement
  #sharesPrefix = false

  constructor(private readonly needs: ElectionNeeds) {}

  /** Nothing while the broker is away, or it is not yet known. */
  get role(): Role | undefined {
    return this.#active && (this.#active.gateway === this.#id ? 'active' : 'standby')
  }

  get activePeer(): string | undefined {
    return this.#active?.peer
  }

  /** Whether a gateway of another mesh is on the same prefix. */
  get sharesPrefix(): boolean {
    return this.#sharesPrefix
  }

  /** The other gateways on the prefix. */
  get others(): Announcement[] {
    return [...this.#gateways.values()].filter(({ gateway }) => gateway !== this.#id)
  }

  /** On a new connection. */
  join(): void {
    const joining = this.#state = { is: 'joining' }
    this.#repeatTimer = setInterval(() => this.#repeat(), REPEAT_MS).unref()
    void this.#announce('joining').then(() => {
      if (this.#state !== joining) return
      this.#unheardTimer = after(3 * ANSWER_MS, () => {
        this.#state = { is: 'unheard' }
        this.needs.onUnheard()
        this.review()
      })
    })
  }

  /** Resolves when it is no longer one of the gateways. `others` then lists those that stay. */
  leave(): Promise<void> {
    if (this.#state.is !== 'joined' && this.#state.is !== 'joining') return Promise.resolve()
    clearTimeout(this.#unheardTimer)
    return new Promise((left) => {
      this.#state = { is: 'leaving', left }
      void this.#announce('left')
    })
  }

  /** The connection has ended. */
  reset(): void {
    if (this.#state.is === 'leaving') this.#state.left()
    this.#state = { is: 'offline' }
    clearTimeout(this.#unheardTimer)
    clearInterval(this.#repeatTimer)
    this.#endRollCall()
    this.#gateways.clear()
    this.#expectsOthers = this.#isClaiming = false
    this.review()
  }

  /** A stored `online` means that there may be others to wait for. A new `offline` means that one of them is gone. */
  onStatus(isOnline: boolean, retained: boolean): void {
    if (isOnline) this.#expectsOthers = true
    if (isOnline || retained || this.#state.is !== 'joined') return
    this.#startRollCall()
    this.#answer()
  }

  onAnnouncement(announcement: Announcement): void {
    const { gateway, state } = announcement
    this.#rollCall?.silent.delete(gateway)
    this.#gateways.delete(gateway)
    const hasRoom = gateway === this.#id || this.#gateways.size < MOST_GATEWAYS
    if (state !== 'left' && hasRoom) this.#gateways.set(gateway, announcement)
    if (gateway === this.#id) this.#onOwn(state)
    else if (state === 'joining' && this.#state.is === 'joined') this.#answer()
    this.review()
  }

  /** Decides the roles anew, as when a peer has joined or left the mesh. */
  review(): void {
    const { peer, isInMesh, onChange } = this.needs
    const all = [...this.#gateways.values()]
    const ours = all.filter((gateway) => isInMesh(gateway.peer))
    this.#sharesPrefix = ours.length < all.length
    this.#active = this.#state.is === 'unheard'
      ? { gateway: this.#id, peer, state: 'active' }
      : ours.findLast(({ state }) => state === 'active')
    const isWaiting = this.#isClaiming || (this.#rollCall !== undefined && this.#expectsOthers)
    if (this.#state.is === 'joined' && this.#active === undefined && !isWaiting) this.#claim()
    onChange()
  }

  #onOwn(state: Announcement['state']): void {
    if (state === 'active') this.#isClaiming = false
    if (state === 'left' && this.#state.is === 'leaving') this.#state.left()
    if (state !== 'joining' || (this.#state.is !== 'joining' && this.#state.is !== 'unheard')) return
    clearTimeout(this.#unheardTimer)
    this.#state = { is: 'joined' }
    if (this.#expectsOthers) this.#startRollCall()
  }

  #answer(): void {
    if (this.role === 'active' || this.#isClaiming) this.#claim()
    else void this.#announce('standby')
  }

  #repeat(): void {
    if (this.#state.is === 'unheard') void this.#announce('joining')
    if (this.#state.is !== 'joined') return
    if (this.#isClaiming || (this.role === 'active' && this.others.length > 0)) this.#claim()
  }

  #claim(): void {
    this.#isClaiming = true
    void this.#announce('active')
  }

  #announce(state: Announcement['state']): Promise<void> {
    return this.needs.announce({ gateway: this.#id, peer: this.needs.peer, state })
  }

  /** Forgets the gateways that do not announce themselves in time. */
  #startRollCall(): void {
    if (this.#rollCall !== undefined) clearTimeout(this.#rollCall.timer)
    const silent = new Set(this.others.map(({ gateway }) => gateway))
    const timer = after(ANSWER_MS, () => {
      for (const gateway of silent) this.#gateways.delete(gateway)
      this.#endRollCall()
      this.review()
    })
    this.#rollCall = { silent, timer }
  }

  #endRollCall(): void {
    clearTimeout(this.#rollCall?.timer)
    this.#rollCall = undefined
  }
}
