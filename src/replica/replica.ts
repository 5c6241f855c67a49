import { compareVersions, type Entry, type Held, sizeOfFields } from './entry.ts'
import { hashVersion } from './hashes.ts'
import { positionOf, POSITIONS, type Span } from './position.ts'
import { Tombstones } from './tombstones.ts'

const BUCKET_WIDTH = POSITIONS / 1024
/** About what an entry's version and names take on disk. */
const RECORD_BYTES = 48

interface Bucket {
  values?: Set<Held>
  tombstones: string
  digest: number
}

/** One peer's copy of some entries, in memory: the highest version of each key, found by key or by position. */
export class Replica {
  /** No counter that this copy has seen is higher. */
  clock = 0
  storedBytes = 0
  readonly #values = new Map<string, Held>()
  readonly #buckets = new Map<number, Bucket>()
  readonly #tombstones = new Tombstones()
  /** A key is looked up several times in a row, and hashing it is most of the cost. */
  #located = { key: '', position: positionOf('') }

  /** `onChange`: this key's entry was replaced or dropped. */
  constructor(private readonly onChange: (key: string) => void = () => {}) {}

  /** Entries that are not tombstones. */
  get size(): number {
    return this.#values.size
  }

  get isEmpty(): boolean {
    return this.storedBytes === 0
  }

  get(key: string): Held | undefined {
    return this.#values.get(key) ?? this.#tombstones.find(this.#bucketAt(this.positionOf(key))?.tombstones ?? '', key)
  }

  positionOf(key: string): number {
    if (this.#located.key !== key) this.#located = { key, position: this.#values.get(key)?.position ?? positionOf(key) }
    return this.#located.position
  }

  /** The entries that are not tombstones. */
  values(): Iterable<Held> {
    return this.#values.values()
  }

  /** Takes the entry if its version is higher than the one held, and then returns it. */
  put(entry: Entry): Held | undefined {
    const { key, counter, writer, value, stamp, author, merged } = entry
    const old = this.get(key)
    if (compareVersions(entry, old) <= 0) return undefined
    const position = this.positionOf(key)
    const held = { key, counter, writer, value, stamp, author, merged: value && merged, position }
    this.clock = Math.max(this.clock, counter)
    this.#replace(held, old, held)
    return held
  }

  /** Forgets the entry, leaving no tombstone, unless another has replaced it. */
  drop(entry: Held): void {
    const old = this.get(entry.key)
    if (old !== undefined && compareVersions(old, entry) === 0) this.#replace(old, old, undefined)
  }

  /** In order of position. */
  * within(span: Span, withTombstones = true): Generator<Held, void> {
    for (let index = Math.floor(span[0] / BUCKET_WIDTH); index * BUCKET_WIDTH < span[1]; index++) {
      const bucket = this.#buckets.get(index)
      if (bucket !== undefined) yield* this.#part(bucket, span, withTombstones).sort((a, b) => a.position - b.position)
    }
  }

  /** Every entry as it is now, however slowly they are read. */
  snapshot(): Iterable<Held> {
    const values = [...this.#values.values()]
    const texts = [...this.#buckets.values()].map(({ tombstones }) => tombstones)
    const tombstones = this.#tombstones
    return (function* () {
      yield* values
      for (const text of texts) yield* tombstones.within(text, [0, POSITIONS])
    })()
  }

  /** Equal on two copies that hold the same versions in this span, and 0 where there are none. */
  digest([start, end]: Span): number {
    let sum = 0
    for (let index = Math.floor(start / BUCKET_WIDTH); index * BUCKET_WIDTH < end; index++) {
      const bucket = this.#buckets.get(index)
      if (bucket === undefined) continue
      if (index * BUCKET_WIDTH >= start && (index + 1) * BUCKET_WIDTH <= end) sum = (sum + bucket.digest) % POSITIONS
      else for (const entry of this.#part(bucket, [start, end], true)) sum = (sum + hashVersion(entry)) % POSITIONS
    }
    return sum
  }

  #part({ values = new Set(), tombstones }: Bucket, span: Span, withTombstones: boolean): Held[] {
    const live = [...values].filter(({ position }) => position >= span[0] && position < span[1])
    return withTombstones ? [...live, ...this.#tombstones.within(tombstones, span)] : live
  }

  #replace({ key, position }: Held, old: Held | undefined, next: Held | undefined): void {
    const bucket = this.#bucketAt(position) ?? { values: undefined, tombstones: '', digest: 0 }
    this.#buckets.set(Math.floor(position / BUCKET_WIDTH), bucket)
    const change = (next ? hashVersion(next) : 0) - (old ? hashVersion(old) : 0)
    bucket.digest = (bucket.digest + POSITIONS + change) % POSITIONS
    this.storedBytes += storedSizeOf(next) - storedSizeOf(old)
    if (isTombstone(old) || isTombstone(next)) {
      bucket.tombstones = this.#tombstones.replace(bucket.tombstones, key, isTombstone(next) ? next : undefined)
    }
    if (old !== undefined) bucket.values?.delete(old)
    if (next?.value !== undefined) {
      this.#values.set(key, next)
      ;(bucket.values ??= new Set()).add(next)
    } else {
      this.#values.delete(key)
      if (bucket.values?.size === 0) bucket.values = undefined
    }
    this.onChange(key)
  }

  #bucketAt(position: number): Bucket | undefined {
    return this.#buckets.get(Math.floor(position / BUCKET_WIDTH))
  }
}

function isTombstone(entry: Entry | undefined): boolean {
  return entry !== undefined && entry.value === undefined
}

function storedSizeOf(entry: Entry | undefined): number {
  if (entry === undefined) return 0
  return RECORD_BYTES + entry.key.length + (entry.value?.length ?? 0) + sizeOfFields(entry.merged)
}
