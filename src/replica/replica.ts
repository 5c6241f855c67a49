import { Reader, Writer } from '../base/bytes.ts'
import type { Table } from '../storage/index.ts'
import { compareVersions, type Entry, positionOf, POSITIONS, type Span } from './entry.ts'

const BUCKET_WIDTH = POSITIONS / 4096

export interface Held extends Entry {
  readonly position: number
}

interface Bucket {
  readonly entries: Set<Held>
  digest: number
}

/** One peer's copy of some entries: the latest version of each key, found by key or by position. */
export class Replica {
  /** No counter that this copy has seen is higher. */
  clock = 0
  /** Entries that are not tombstones. */
  size = 0
  readonly #byKey = new Map<string, Held>()
  readonly #buckets = new Map<number, Bucket>()
  readonly #table?: Table
  readonly #writer = new Writer()
  #saved: Promise<void> = Promise.resolve()

  constructor(table?: Table) {
    this.#table = table
    for (const [key, record] of table?.entries() ?? []) {
      const reader = new Reader(record)
      const version = { counter: reader.count(), writer: reader.count() }
      this.#hold({ key, ...version }, reader.done ? undefined : reader.rest())
    }
  }

  /** Resolves when all that it holds now is on disk. */
  get saved(): Promise<void> {
    return this.#saved
  }

  get(key: string): Held | undefined {
    return this.#byKey.get(key)
  }

  all(): Held[] {
    return [...this.#byKey.values()]
  }

  /** Takes the entry if it is later than the one held, and then returns it. */
  put(entry: Entry): Held | undefined {
    if (compareVersions(entry, this.get(entry.key)) <= 0) return undefined
    if (this.#table === undefined) return this.#hold(entry, entry.value)
    const { key, counter, writer, value } = entry
    const record = this.#writer.count(counter).count(writer).take(value)
    this.#track(this.#table.set(key, record))
    // The table keeps the record in memory, so the value shares its bytes.
    return this.#hold(entry, value && record.subarray(record.length - value.length))
  }

  /** Forgets the entry, leaving no tombstone, unless a later one has replaced it. */
  drop(entry: Held): void {
    if (this.get(entry.key) !== entry) return
    this.#release(entry)
    this.#byKey.delete(entry.key)
    if (this.#table !== undefined) this.#track(this.#table.delete(entry.key))
  }

  /** In order of position. */
  * within([start, end]: Span): Generator<Held, void> {
    for (let index = Math.floor(start / BUCKET_WIDTH); index * BUCKET_WIDTH < end; index++) {
      const bucket = this.#buckets.get(index)
      if (bucket === undefined) continue
      yield* [...bucket.entries]
        .filter(({ position }) => position >= start && position < end)
        .sort((a, b) => a.position - b.position)
    }
  }

  /** Equal on two copies that hold the same versions in this span, and 0 where there are none. */
  digest([start, end]: Span): number {
    let sum = 0
    for (let index = Math.floor(start / BUCKET_WIDTH); index * BUCKET_WIDTH < end; index++) {
      const bucket = this.#buckets.get(index)
      if (bucket === undefined) continue
      if (index * BUCKET_WIDTH >= start && (index + 1) * BUCKET_WIDTH <= end) {
        sum = (sum + bucket.digest) % POSITIONS
        continue
      }
      for (const entry of bucket.entries) {
        if (entry.position >= start && entry.position < end) sum = (sum + fingerprint(entry)) % POSITIONS
      }
    }
    return sum
  }

  #hold({ key, counter, writer }: Entry, value: Uint8Array | undefined): Held {
    const old = this.get(key)
    if (old !== undefined) this.#release(old)
    const entry = { key, counter, writer, value, position: old?.position ?? positionOf(key) }
    const bucket = this.#bucketOf(entry)
    bucket.entries.add(entry)
    bucket.digest = (bucket.digest + fingerprint(entry)) % POSITIONS
    this.#byKey.set(key, entry)
    this.clock = Math.max(this.clock, counter)
    if (value !== undefined) this.size++
    return entry
  }

  #release(entry: Held): void {
    const bucket = this.#bucketOf(entry)
    bucket.entries.delete(entry)
    bucket.digest = (bucket.digest + POSITIONS - fingerprint(entry)) % POSITIONS
    if (entry.value !== undefined) this.size--
  }

  #bucketOf({ position }: Held): Bucket {
    const index = Math.floor(position / BUCKET_WIDTH)
    let bucket = this.#buckets.get(index)
    if (bucket === undefined) this.#buckets.set(index, bucket = { entries: new Set(), digest: 0 })
    return bucket
  }

  #track(saving: Promise<void>): void {
    if (saving !== this.#saved) (this.#saved = saving).catch(() => {})
  }
}

/** 48 well-mixed bits. It runs twice for each copy of each write, which is too often for SHA-256. */
function fingerprint({ position, counter, writer }: Held): number {
  const lane = (seed: number): number => fold(fold(fold(seed, position), counter), writer) >>> 8
  return lane(1) * 2 ** 24 + lane(2)
}

function fold(hash: number, value: number): number {
  return mix(mix(hash ^ value) ^ value / 2 ** 32)
}

/** The finaliser of MurmurHash3. */
function mix(hash: number): number {
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b)
  hash = Math.imul(hash ^ hash >>> 13, 0xc2b2ae35)
  return hash ^ hash >>> 16
}
