import { atMost } from '../base/time.ts'
import { Copier, type Entry, type Layers, type Operation, readCount, Store, type Wire } from '../replica/index.ts'
import { covers } from './circle.ts'
import { packNodes, readPosition } from './messages.ts'
import { Owner } from './owner.ts'
import { Repair } from './repair.ts'
import { notOnRing, RingPosition, type Share } from './ring-position.ts'
import { DHT, type Roster, SLOT_PREFIX } from './roster.ts'
import { COPIES, evenSlot, freeSlot, SLOTS, undisputedSlot } from './slots.ts'
import { WatchService } from './watch-service.ts'

/** How long a join waits for peers that are not on the ring, which may be frozen tabs. */
const ANNOUNCE_MS = 3000

type State =
  | { readonly is: 'outside' }
  /** Peers that join at one moment must hear of each other before they serve, or each is briefly a ring of one. */
  | { readonly is: 'announcing', readonly position: RingPosition, readonly announced: Promise<void> }
  /** It serves, and has yet to take in all of its copies. */
  | { readonly is: 'copying', readonly position: RingPosition }
  | { readonly is: 'joined', readonly position: RingPosition }
  /** It still offers its slot, so that the others know where its copies are, until they have them. */
  | { readonly is: 'leaving' }
  | { readonly is: 'stopped' }

/** A peer that stores a share of the DHT. It exists from the first `join` on. */
export class Member {
  readonly store: Store
  readonly #layers: Layers
  readonly #roster: Roster
  readonly #copier: Copier
  readonly #repair: Repair
  readonly #watchers: WatchService
  #state: State = { is: 'outside' }
  #withdrawMembership?: () => void
  #withdrawSlot?: () => void
  /** The calls of `join` that wait, by their `minMembers`. */
  readonly #joins = new Map<number, PromiseWithResolvers<void>>()
  #left?: PromiseWithResolvers<void>

  constructor(layers: Layers, roster: Roster, wire: Wire) {
    const { context, peers: { self } } = this.#layers = layers
    this.#roster = roster
    const store = this.store = new Store(layers, 'dht')
    const copier = this.#copier = new Copier(wire, store, (entries) => this.#take(entries))
    const watchers = this.#watchers = new WatchService(store.replica, context.limits.replayBytes)
    const share = (): Share | undefined => this.#share
    const position = (): RingPosition => {
      if (this.position === undefined) throw notOnRing()
      return this.position
    }
    const repair = this.#repair = new Repair({
      self,
      reporter: context.reporter,
      roster,
      store,
      copier,
      share,
      wantsAllCopies: () => [...this.#joins.keys()].some((least) => least <= roster.members.length),
      onHoldsAllCopies: () => this.#onHoldsAllCopies(),
      onCaughtUp: () => this.#rememberSlot(),
      onDone: (wasIdle) => this.#onRepaired(wasIdle)
    })
    const compare = (): void => share() && repair.wake()
    const owner = new Owner({ layers, roster, store, copier, watchers, share, onMissed: compare })
    const lookup: Operation = ([target]) => this.#lookup(readPosition(target))
    wire.serve('read', { ...owner.reads, lookup })
    wire.serve('write', { ...owner.writes, lookup })
    copier.serve({ chord: (args, { session }) => position().answer(args, session), pull: compare }, position)
    roster.events.on('change', (needsLeap) => this.#onRosterChange(needsLeap))
  }

  /** Absent unless it is on the ring. */
  get position(): RingPosition | undefined {
    return 'position' in this.#state ? this.#state.position : undefined
  }

  /** Resolves when the ring has this many members, and this one holds all the copies that fall to it. */
  async join(minMembers: number): Promise<void> {
    if (this.#state.is === 'joined' && minMembers <= 1) return
    const joined = this.#joins.get(minMembers) ?? Promise.withResolvers<void>()
    this.#joins.set(minMembers, joined)
    if (this.position === undefined) this.#announce()
    else if (this.#share !== undefined) this.#repair.wake()
    return joined.promise
  }

  async leave(): Promise<void> {
    if (this.position !== undefined) this.#enter({ is: 'leaving' })
    return this.#left?.promise
  }

  /** For good, and with no handover. */
  stop(): void {
    this.#enter({ is: 'stopped' })
  }

  /** Every change of state, with what it does to the offers and to the calls that wait. */
  #enter(state: State): void {
    if (this.#state.is === 'stopped') return
    const { offers } = this.#layers
    const before = this.position
    this.#state = state
    const { position } = this
    if (position !== before || position === undefined) {
      before?.chord.stop()
      this.#repair.halt()
    }
    if (state.is === 'stopped') return

    if (state.is !== 'leaving' && (position !== before || position === undefined)) {
      const withdrawOld = this.#withdrawSlot
      this.#withdrawSlot = position && offers.add('ring', SLOT_PREFIX + position.slot)
      withdrawOld?.()
    }
    // A `join` that overtakes a `leave`, or the reverse, ends the wait for it.
    if (state.is === 'leaving') {
      this.#endJoins(Infinity)
      this.#left = Promise.withResolvers()
      this.#withdrawMembership?.()
      this.#withdrawMembership = undefined
    } else {
      this.#left?.resolve()
      if (position !== undefined) this.#withdrawMembership ??= offers.add('ring', DHT)
    }
    this.#roster.refresh()
  }

  get #share(): Share | undefined {
    return this.#state.is === 'announcing' ? undefined : this.position?.share
  }

  #announce(): void {
    const { promise: announced, resolve } = Promise.withResolvers<void>()
    const position = this.#positionIn(this.#storedSlot ?? freeSlot(this.#roster.members))
    this.#enter({ is: 'announcing', position, announced })
    resolve(atMost(ANNOUNCE_MS, this.#layers.requests.confirmOffers()))
    void announced.then(() => {
      const state = this.#state
      if (state.is !== 'announcing' || state.announced !== announced) return
      this.#enter({ is: 'copying', position: state.position })
      this.#onShare()
    })
  }

  #moveTo(slot: number): void {
    if ('position' in this.#state) this.#enter({ ...this.#state, position: this.#positionIn(slot) })
  }

  #positionIn(slot: number): RingPosition {
    const position: RingPosition = new RingPosition(this.#layers, this.#roster, this.#copier, slot, () => {
      if (this.position === position && this.#share !== undefined) this.#onShare()
    })
    return position
  }

  #onShare(): void {
    this.#repair.wake()
    this.#watchers.askToCheck()
  }

  #onRosterChange(needsLeap: boolean): void {
    const { position } = this
    if (needsLeap) this.store.leap()
    this.#repair.halt()
    if (this.#state.is === 'leaving') this.#repair.wake()
    if (position === undefined) return
    const slot = undisputedSlot(this.#roster.members, position)
    if (slot === position.slot) position.onRosterChange()
    else this.#moveTo(slot)
  }

  #onHoldsAllCopies(): void {
    if (this.#state.is === 'copying') this.#enter({ ...this.#state, is: 'joined' })
    this.#endJoins(this.#roster.members.length)
  }

  #endJoins(members: number): void {
    for (const [least, { resolve }] of this.#joins) if (least <= members && this.#joins.delete(least)) resolve()
  }

  #onRepaired(wasIdle: boolean): void {
    const { position, store: { replica } } = this
    if (position !== undefined) {
      const slot = wasIdle ? evenSlot(this.#roster.members, position) : position.slot
      if (slot !== position.slot) this.#moveTo(slot)
    } else if (this.#roster.members.length > 0 && !replica.isEmpty) {
      this.#repair.wake()
    } else {
      this.#enter({ is: 'outside' })
    }
  }

  #take(entries: Entry[]): void {
    const share = this.#share
    for (const entry of entries) {
      const held = this.store.take(entry)
      if (held === undefined || share === undefined) continue
      if (covers(share, held.position)) this.#watchers.askToCheck()
      if (held.counter !== entry.counter) this.#repair.spread()
      // A member that had not yet heard of a change may have sent copies that belong elsewhere.
      else if (!covers(share.kept, held.position)) this.#repair.wake()
    }
  }

  /** The start of the owner's arc, the path to the owner, and the replicas. `null` while the ring is changing. */
  async #lookup(target: number): Promise<unknown> {
    const found = await this.position?.chord.lookup(target)
    if (found === undefined) return null
    const { owner, view: { predecessor, successors }, path } = found
    const from = (predecessor ?? owner).position
    const isWhole = (predecessor === undefined) === (successors.length === 0)
    if (!isWhole || !covers({ from, to: owner.position }, target)) return null
    return [from, packNodes(path), packNodes([owner, ...successors].slice(0, COPIES))]
  }

  get #storedSlot(): number | undefined {
    const stored = this.#layers.storage?.table('ring').get('slot')
    return stored && readCount(this.#layers.context.codec.decode(stored), SLOTS - 1)
  }

  #rememberSlot(): void {
    const { storage, context: { codec } } = this.#layers
    const slot = this.position?.slot
    if (storage === undefined || slot === this.#storedSlot) return
    // The store waits for the same sync, and reports its failure.
    storage.table('ring').set('slot', codec.encode(slot)).catch(() => this.store.saved()).catch(() => {})
  }
}
