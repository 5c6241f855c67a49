import { isArray } from '../base/checks.ts'
import { Emitter } from '../base/emitter.ts'
import { malformed } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import type { Codec } from '../codec/index.ts'
import {
  checkFields,
  checkKeyLength,
  compareVersions,
  type Entry,
  type Held,
  isPlainObject,
  isSameWrite,
  type Item,
  merged,
  type Replica,
  type Store
} from '../replica/index.ts'

export type Write =
  | { readonly type: 'set' | 'merge', readonly key: string, readonly value: Uint8Array }
  | { readonly type: 'delete' | 'pop', readonly key: string }

/** The fields merged into a key since its latest `set` or `delete`. `null` stands for a merge of no fields. */
type Fields = Map<string | null, Held>

interface Events {
  /** `author` is the writer's boot id. */
  change: [key: string, author: number | undefined]
  /** These were new to this copy. */
  entries: [Entry[]]
  /** This copy gave these writes higher versions, which the other members' copies lack. */
  reissued: [Entry[]]
}

/**
 * A map's keys and values, as made from a replica's entries. Each merged field is an entry of its own, so merges never
 * overwrite each other, and the order in which entries arrive makes no difference.
 */
export class Contents {
  readonly events = new Emitter<Events>()
  /** The keys that have a value. */
  readonly keys = new Set<string>()
  #fields = new Map<string, Fields>()
  readonly #store?: Store

  /** With no `store`, versions alone decide, which is enough to follow a member's copy. */
  constructor(public replica: Replica, private readonly codec: Codec, private readonly limits: Limits, store?: Store) {
    for (const entry of replica.snapshot()) {
      const path = pathOf(entry)
      if (entry.value !== undefined || path[1] !== undefined) this.#file(entry, path, [])
    }
    this.#store = store
  }

  get(key: string): unknown {
    if (!this.keys.has(key)) return undefined
    const base = this.replica.get(baseKeyOf(key))
    const value = base?.value && this.codec.decode(base.value)
    const fields = this.#fields.get(key)
    if (fields === undefined) return value
    const later = [...fields].sort(([, a], [, b]) => byVersion(a, b))
      .flatMap(([name, entry]) => name === null ? [] : [[name, entry.value && this.codec.decode(entry.value)] as const])
    return { ...isPlainObject(value) ? value : {}, ...Object.fromEntries(later) }
  }

  /** The entries that a key's value is made of. */
  partsOf(key: string): Held[] {
    const base = this.keys.has(key) ? this.replica.get(baseKeyOf(key)) : undefined
    return [...base?.value === undefined ? [] : [base], ...this.#fields.get(key)?.values() ?? []]
  }

  /** The entries that a write makes, still without versions. Throws if the write cannot be made. */
  plan(write: Write): Item[] {
    const { key } = write
    if (write.type === 'pop' && !this.keys.has(key)) return []
    if (write.type !== 'merge') return [{ key: baseKeyOf(key), value: write.type === 'set' ? write.value : undefined }]
    const fields = checkFields(this.codec.decode(write.value))
    // Only for its checks: the old value is an object, and the new one is within the limits.
    this.codec.borrow(merged(this.get(key), fields))
    const items = Object.entries(fields).map(([field, value]) => {
      checkKeyLength(field, this.limits)
      return { key: JSON.stringify([key, field]), value: this.codec.encode(value) }
    })
    return items.length > 0 ? items : [{ key: JSON.stringify([key, null]) }]
  }

  take(entries: Entry[]): void {
    const changed = new Map<string, number>()
    const taken: Held[] = []
    const reissued: Held[] = []
    for (const { entry, path } of entries.map((entry) => ({ entry, path: pathOf(entry) }))) {
      const [key] = path
      const had = this.keys.has(key)
      const fieldsBefore = this.#fields.get(key)?.size
      const before = this.replica.get(entry.key)
      const held = this.#store === undefined ? this.replica.put(entry) : this.#store.take(entry)
      if (held === undefined) continue
      if (held.counter !== entry.counter) reissued.push(held)
      if (!this.#file(held, path, reissued)) continue
      taken.push(held)
      const isNews = !isSameWrite(before, held) || fieldsBefore !== this.#fields.get(key)?.size
      if (isNews && (had || this.keys.has(key))) changed.set(key, held.author ?? held.writer)
    }
    if (reissued.length > 0) this.events.emit('reissued', reissued)
    if (taken.length + reissued.length > 0) this.events.emit('entries', [...taken, ...reissued])
    for (const [key, author] of changed) this.events.emit('change', key, author)
  }

  /** Becomes what another copy is, even where that has less, with an event for each key that changes. */
  replaceWith(other: Contents): void {
    const changed = [...new Set([...this.keys, ...other.keys])].flatMap((key) => {
      const before = new Map(this.partsOf(key).map((part) => [part.key, part]))
      const parts = other.partsOf(key)
      const news = parts.filter((part) => !isSameWrite(part, before.get(part.key))).sort(byVersion).at(-1)
      return news === undefined && parts.length === before.size ? [] : [[key, news?.author ?? news?.writer] as const]
    })
    this.replica = other.replica
    this.#fields = other.#fields
    for (const [key] of changed) {
      if (other.keys.has(key)) this.keys.add(key)
      else this.keys.delete(key)
    }
    for (const [key, author] of changed) this.events.emit('change', key, author)
  }

  /** Says whether the entry counts. A field from before its key's latest `set` or `delete` does not, and is dropped. */
  #file(entry: Held, [key, field]: Path, reissued: Held[]): boolean {
    const fields: Fields = this.#fields.get(key) ?? new Map()
    const base = field === undefined ? entry : this.replica.get(baseKeyOf(key))
    if (field !== undefined) fields.set(field, entry)
    const store = this.#store
    const dropped: Held[] = []
    let isInOrder = true
    for (const [name, other] of field === undefined ? fields : [[field, entry] as const]) {
      const isHigher = compareVersions(other, base) > 0
      const isLater = store?.isLater(other, base) ?? isHigher
      isInOrder &&= isLater === isHigher
      if (isLater) continue
      fields.delete(name)
      dropped.push(other)
    }
    if (store && base && !isInOrder) reissued.push(...reorder(store, base, fields, dropped))
    for (const other of dropped) this.replica.drop(other)

    if (fields.size > 0) this.#fields.set(key, fields)
    else this.#fields.delete(key)
    if (base?.value !== undefined || fields.size > 0) this.keys.add(key)
    else this.keys.delete(key)
    return field === undefined || fields.has(field)
  }
}

/** Makes the versions agree with the true order: the dropped fields, then the base, then the fields that stay. */
function* reorder(store: Store, held: Held, fields: Fields, dropped: Held[]): Generator<Held, void> {
  const rival = dropped.find((field) => compareVersions(field, held) > 0)
  const base = (rival && store.reissue(held, rival)) ?? held
  if (base !== held) yield base
  for (const [name, field] of [...fields].sort(([, a], [, b]) => byVersion(a, b))) {
    const raised = compareVersions(field, base) > 0 ? undefined : store.reissue(field, base)
    if (raised === undefined) continue
    fields.set(name, raised)
    yield raised
  }
}

function byVersion(a: Held, b: Held): number {
  return compareVersions(a, b) || (a.key < b.key ? -1 : 1)
}

type Path = [key: string, field?: string | null]

function baseKeyOf(key: string): string {
  return JSON.stringify([key])
}

/** An entry's key is the JSON text of `[key]` or `[key, field]`. */
function pathOf(entry: Item): Path {
  let path: unknown
  try {
    path = JSON.parse(entry.key)
  } catch {
    throw malformed('a bad key')
  }
  const [key, field] = isArray(path) ? path : []
  const isField = field === undefined || field === null || typeof field === 'string'
  if (typeof key === 'string' && isField) return [key, field]
  throw malformed('a bad key')
}
