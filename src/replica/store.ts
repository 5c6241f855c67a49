import { Writer } from '../base/bytes.ts'
import { hasCode, toPinetError } from '../base/errors.ts'
import type { AttachedTable, Storage, StoredRecord } from '../storage/index.ts'
import { compareVersions, type Entry, type Held, packStamp, readStamp, type Version } from './entry.ts'
import type { Uses } from './layers.ts'
import { combine } from './merges.ts'
import { entryOf, jsonOf, jsonRecord, recordOf } from './records.ts'
import { Replica } from './replica.ts'
import { readCount, readList } from './shapes.ts'
import { packRelation, readRelations } from './timelines.ts'
import { WriteClock } from './write-clock.ts'

/** The logical clock leaps to the next multiple of this at each start, so that counters favour the later start. */
const LEAP = 2 ** 26
/** Counters start here, above those of a mesh that has had only peers that know no stamps. */
const FIRST_COUNTER = 2 ** 40

const DONE: Promise<void> = Promise.resolve()

/**
 * A member's replica, with its place on disk and the rule that the later write wins. Copies converge on the highest
 * version, so a later write that has a lower one is issued again above its rival.
 */
export class Store {
  readonly replica = new Replica((key) => this.#save(key))
  readonly clock: WriteClock
  readonly #layers: Uses<'context' | 'peers' | 'storage'>
  #tables?: { entries: AttachedTable, clock: AttachedTable }
  #saving = DONE
  #isFailing = false
  #savedCounter = 0

  /** `name` is the name of its table. */
  constructor(layers: Uses<'context' | 'peers' | 'storage'>, name: string) {
    const { replica } = this
    const { storage, peers } = this.#layers = layers
    const tables = storage && { entries: this.#attachEntries(storage, name), clock: this.#attachClock(storage, name) }
    for (const [key, record] of tables?.entries.stored ?? []) replica.put(entryOf(key, record))
    const stored = new Map(tables?.clock.stored)
    const [timeline = 0, time, counter = 0] = readList(jsonOf(stored.get('reading')) ?? [])
    this.clock = new WriteClock({
      boot: peers.self.boot,
      lastReading: readStamp(timeline, time),
      relations: readRelations(jsonOf(stored.get('relations')) ?? []),
      counter: () => replica.clock,
      onLearn: () => this.#track(this.#tables?.clock.changed('relations'))
    })
    this.#tables = tables
    replica.clock = Math.max(replica.clock, readCount(counter), FIRST_COUNTER)
    this.leap()
  }

  /** Resolves when all that it holds now is on disk. */
  saved(): Promise<void> {
    const saving = this.#tables?.entries.flushed()
    this.#track(saving)
    return saving ?? DONE
  }

  /** So that writes that this member has only heard of come before its next run too. An idle mesh costs no sync. */
  saveClock(): void {
    if (this.replica.clock !== this.#savedCounter) this.#saveReading()
  }

  /** Puts the counters of what follows above those of copies that this peer may not have heard from. */
  leap(): void {
    this.replica.clock += LEAP - this.replica.clock % LEAP
  }

  /** The version of a write that is made now. */
  nextVersion(): Version {
    return { counter: ++this.replica.clock, writer: this.#layers.peers.self.boot, stamp: this.clock.stamp() }
  }

  readonly isLater = (a: Version, b: Version | undefined): boolean =>
    (a.stamp && b?.stamp && this.clock.isLater(a.stamp, b.stamp)) ?? compareVersions(a, b) > 0

  /** Whether a copy that holds `held` has a use for `offered`. Their versions are enough to tell. */
  isWanted(offered: Entry, held: Entry | undefined): boolean {
    const order = compareVersions(offered, held)
    if (order >= 0) return order > 0
    return offered.merged !== undefined || held?.merged !== undefined || this.isLater(offered, held)
  }

  /** Takes in another copy's entry. Returns what is held now if that changed, which may have been reissued. */
  take(entry: Entry): Held | undefined {
    const { replica } = this
    const held = replica.get(entry.key)
    const order = compareVersions(entry, held)
    if (held === undefined || order === 0) return replica.put(entry)
    const [higher, lower] = order > 0 ? [entry, held] : [held, entry]
    const winner = this.#combine(higher, lower)
    return winner === higher ? replica.put(higher) : this.reissue(winner, higher)
  }

  /** Holds the same write under a version above its rival's. The other copies have yet to be told. */
  reissue(entry: Entry, rival: Version): Held | undefined {
    const counter = Math.max(this.replica.clock, rival.counter) + 1
    const writer = this.#layers.peers.self.boot
    return this.replica.put({ ...entry, counter, writer, author: entry.author ?? entry.writer })
  }

  #combine(higher: Entry, lower: Entry): Entry {
    if (higher.merged === undefined && lower.merged === undefined) return this.isLater(lower, higher) ? lower : higher
    const { codec, reporter } = this.#layers.context
    try {
      return combine(higher, lower, this.isLater, codec)
    } catch (thrown) {
      // The fields together are past a limit. One value has to stand whole, the same on every copy.
      reporter.error(toPinetError(thrown, 'INVALID'))
      return higher
    }
  }

  #attachEntries(storage: Storage, name: string): AttachedTable {
    const { replica } = this
    const writer = new Writer()
    function* records(entries: Iterable<Entry>): Generator<[string, StoredRecord], void> {
      for (const entry of entries) yield [entry.key, recordOf(entry, writer)]
    }
    return storage.attach(name, {
      get storedBytes() { return replica.storedBytes },
      record(key) {
        const entry = replica.get(key)
        return entry && recordOf(entry, writer)
      },
      snapshot: () => records(replica.snapshot())
    })
  }

  #attachClock(storage: Storage, name: string): AttachedTable {
    const record = (key: string): StoredRecord => jsonRecord(key === 'reading'
      ? [...packStamp(this.clock.stamp()), this.replica.clock]
      : this.clock.timelines.since(0).map(packRelation))
    const snapshot = (): Array<[string, StoredRecord]> => ['reading', 'relations'].map((key) => [key, record(key)])
    return storage.attach(`clock.${name}`, { storedBytes: 0, record, snapshot })
  }

  #save(key: string): void {
    if (this.#tables === undefined) return
    // First, so that no entry is ever on disk without a reading that is later than its stamp.
    this.#saveReading()
    this.#track(this.#tables.entries.changed(key))
  }

  #saveReading(): void {
    if (this.#tables === undefined) return
    // The timeline has to begin now, and not in the middle of the flush.
    this.clock.stamp()
    this.#savedCounter = this.replica.clock
    this.#track(this.#tables.clock.changed('reading'))
  }

  /** A failing disk is reported once, and again only if it has worked in between. */
  #track(saving: Promise<void> | undefined): void {
    if (saving === undefined || saving === this.#saving) return
    this.#saving = saving
    saving.then(() => (this.#isFailing = false), (thrown: unknown) => {
      if (this.#isFailing || !hasCode(thrown, 'STORAGE')) return
      this.#isFailing = true
      this.#layers.context.reporter.error(thrown)
    })
  }
}
