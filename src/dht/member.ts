import { toPinetError } from '../base/errors.ts'
import { atMost } from '../base/time.ts'
import type { Layers } from '../replica/layers.ts'
import { Copier } from '../replica/copier.ts'
import type { Entry } from '../replica/entry.ts'
import { Replica } from '../replica/replica.ts'
import { readCount } from '../replica/shapes.ts'
import type { Operation, Wire } from '../replica/wire.ts'
import { covers } from './circle.ts'
import { packNodes, readPosition } from './messages.ts'
import { Owner } from './owner.ts'
import { Repair } from './repair.ts'
import { DHT, following, type Roster, SLOT_PREFIX } from './roster.ts'
import { notOnRing, Seat, type Share } from './seat.ts'
import { COPIES, evenSlot, freeSlot, SLOTS, undisputedSlot } from './slots.ts'

/**
 * The logical clock leaps to the next multiple of this when a member is lost. A side of a partition may have no copy
 * of a key, and the leap puts its writes and deletes after all those from before the partition.
 */
const EPOCH = 2 ** 26
/** How long a join waits for peers that are not on the ring, which may be frozen tabs. */
const INTRODUCTION_MS = 3000

/** A peer that stores a share of the DHT. It exists from the first `join` on. */
export class Member {
  readonly replica: Replica
  /** Absent once it leaves. */
  seat?: Seat
  readonly #layers: Layers
  readonly #roster: Roster
  readonly #copier: Copier
  readonly #repair: Repair
  #withdraw?: () => void
  #withdrawSlot?: () => void
  /** Resolves when the latest `join` or `leave` is complete. */
  #goal = Promise.withResolvers<void>()
  /** It keeps the keys from here up to its own position. */
  #keepsFrom = 0
  /** Peers that join at one moment must hear of each other before they serve, or each is briefly a ring of one. */
  #isIntroduced = false

  constructor(layers: Layers, roster: Roster, wire: Wire) {
    this.#layers = layers
    this.#roster = roster
    const replica = this.replica = new Replica(layers.storage?.table('dht'))
    const copier = this.#copier = new Copier(wire, replica, (entries) => this.#take(entries))
    const share = (): Share | undefined => this.#isIntroduced ? this.seat?.share : undefined
    const seat = (): Seat => {
      if (this.seat === undefined) throw notOnRing()
      return this.seat
    }
    const repair = this.#repair = new Repair({
      self: layers.peers.self,
      reporter: layers.context.reporter,
      roster,
      replica,
      copier,
      share,
      onCaughtUp: () => this.#onCaughtUp(),
      onDone: (wasIdle) => this.#onRepaired(wasIdle)
    })
    const compare = (): void => share() && repair.wake()
    const owner = new Owner({ layers, roster, replica, copier, share, onMissed: compare })
    const lookup: Operation = ([target]) => this.#lookup(readPosition(target))
    wire.serve('read', { ...owner.reads, lookup })
    wire.serve('write', { ...owner.writes, lookup })
    copier.serve({ chord: (args, { session }) => seat().answer(args, session), pull: compare }, seat)
    replica.clock = Math.max(replica.clock, this.#recall('clock') ?? 0)
    this.#leap()
    roster.events.on('change', (lost) => this.#onRosterChange(lost))
  }

  join(): Promise<void> {
    if (this.seat === undefined) {
      this.#setGoal()
      const goal = this.#goal
      this.#isIntroduced = false
      this.#sit(this.#recall('slot', SLOTS - 1) ?? freeSlot(this.#roster.members))
      void atMost(INTRODUCTION_MS, this.#layers.requests.confirmOffers()).then(() => {
        if (this.#goal !== goal || this.seat === undefined) return
        this.#isIntroduced = true
        this.#repair.wake()
      })
    }
    return this.#goal.promise
  }

  leave(): Promise<void> {
    if (this.seat !== undefined) {
      this.#setGoal()
      this.#stand()
      this.#withdraw?.()
      this.#withdraw = undefined
      this.#roster.refresh()
    }
    return this.#goal.promise
  }

  /** For good, and with no handover. */
  stop(): void {
    this.#stand()
    this.#withdrawSlot = undefined
  }

  /** The start of the owner's arc, the path to the owner, and the replicas. `null` while the ring is changing. */
  async #lookup(target: number): Promise<unknown> {
    const found = await this.seat?.chord.lookup(target)
    if (found === undefined) return null
    const { owner, view: { predecessor, successors }, path } = found
    const from = (predecessor ?? owner).position
    const isWhole = (predecessor === undefined) === (successors.length === 0)
    if (!isWhole || !covers({ from, to: owner.position }, target)) return null
    return [from, packNodes(path), packNodes([owner, ...successors].slice(0, COPIES))]
  }

  /** A `join` that overtakes a `leave`, or the reverse, ends the wait for it. */
  #setGoal(): void {
    this.#goal.resolve()
    this.#goal = Promise.withResolvers()
  }

  #stand(): void {
    this.seat?.chord.stop()
    this.seat = undefined
    this.#repair.halt()
  }

  #sit(slot: number): void {
    const withdrawOld = this.#withdrawSlot
    this.#stand()
    this.#withdrawSlot = this.#layers.offers.add('ring', SLOT_PREFIX + slot)
    withdrawOld?.()
    this.#withdraw ??= this.#layers.offers.add('ring', DHT)
    const seat: Seat = new Seat(this.#layers, this.#roster, this.#copier, slot, () => {
      if (this.seat === seat && this.#isIntroduced) this.#repair.wake()
    })
    this.seat = seat
    this.#roster.refresh()
  }

  #onRosterChange(lost: boolean): void {
    const { seat } = this
    const { members } = this.#roster
    if (lost) this.#leap()
    this.#repair.halt()
    if (seat === undefined) return this.#withdrawSlot && this.#repair.wake()
    const slot = undisputedSlot(members, seat)
    if (slot !== seat.slot) return this.#sit(slot)
    this.#keepsFrom = (following(members, seat.position).at(-COPIES) ?? seat).position
    seat.onRosterChange()
  }

  #onCaughtUp(): void {
    if (this.seat?.share?.unheard.size !== 0) return
    this.#remember('slot', this.seat.slot)
    this.#remember('clock', this.replica.clock - this.replica.clock % EPOCH)
    this.#goal.resolve()
  }

  #onRepaired(wasIdle: boolean): void {
    const { seat } = this
    if (seat !== undefined) {
      const slot = wasIdle ? evenSlot(this.#roster.members, seat) : seat.slot
      if (slot !== seat.slot) this.#sit(slot)
      return
    }
    if (this.#roster.members.length > 0 && this.replica.all().length > 0) return this.#repair.wake()
    this.#repair.halt()
    this.#withdrawSlot?.()
    this.#withdrawSlot = undefined
    this.#roster.refresh()
    this.#goal.resolve()
  }

  #take(entries: Entry[]): void {
    const { seat } = this
    const taken = entries.flatMap((entry) => this.replica.put(entry) ?? [])
    // A member that had not yet heard of a change may have sent copies that belong elsewhere.
    if (seat?.share && !taken.every(({ position }) => covers({ from: this.#keepsFrom, to: seat.position }, position))) {
      this.#repair.wake()
    }
  }

  #leap(): void {
    this.replica.clock += EPOCH - this.replica.clock % EPOCH
  }

  #recall(name: string, most?: number): number | undefined {
    const stored = this.#layers.storage?.table('ring').get(name)
    return stored && readCount(this.#layers.context.codec.decode(stored), most)
  }

  #remember(name: string, value: number): void {
    const { storage, context: { codec, reporter } } = this.#layers
    if (this.#recall(name) === value) return
    storage?.table('ring').set(name, codec.encode(value))
      .catch((thrown: unknown) => reporter.error(toPinetError(thrown, 'STORAGE')))
  }
}
