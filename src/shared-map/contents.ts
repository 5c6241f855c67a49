import { isArray } from '../base/checks.ts'
import { Emitter } from '../base/emitter.ts'
import { malformed } from '../base/errors.ts'
import type { Limits } from '../base/limits.ts'
import type { Codec } from '../codec/index.ts'
import { compareVersions, type Entry, type Item } from '../replica/entry.ts'
import type { Held, Replica } from '../replica/replica.ts'
import { checkFields, checkKeyLength, isPlainObject, merged } from '../replica/values.ts'

export type Write =
  | { readonly type: 'set' | 'merge', readonly key: string, readonly value: Uint8Array }
  | { readonly type: 'delete', readonly key: string }

/** What a key's value is made of: its latest `set` or `delete`, and the fields merged in since. */
interface Cell {
  base?: Held
  /** The field `null` stands for a merge of no fields, which still creates the object. */
  readonly fields: Map<string | null, Held>
}

/**
 * A map's keys and values, as made from a replica's entries. Each merged field is an entry of its own, so merges never
 * overwrite each other, and the order in which entries arrive makes no difference.
 */
export class Contents {
  /** `entries`: these were new to this copy. */
  readonly events = new Emitter<{ change: [key: string], entries: [Entry[]] }>()
  /** The keys that have a value. */
  readonly keys = new Set<string>()
  readonly #cells = new Map<string, Cell>()

  constructor(readonly replica: Replica, private readonly codec: Codec, private readonly limits: Limits) {
    for (const entry of replica.all()) this.#file(entry, pathOf(entry))
  }

  get(key: string): unknown {
    const { base, fields } = this.#cells.get(key) ?? {}
    const value = base?.value && this.codec.decode(base.value)
    if (fields === undefined || fields.size === 0) return value
    const later = [...fields.values()].sort((a, b) => compareVersions(a, b) || (a.key < b.key ? -1 : 1))
      .flatMap((entry) => {
        const [, field] = pathOf(entry)
        return typeof field === 'string' ? [[field, entry.value && this.codec.decode(entry.value)] as const] : []
      })
    return { ...isPlainObject(value) ? value : {}, ...Object.fromEntries(later) }
  }

  /** The entries that a write makes, still without versions. Throws if the write cannot be made. */
  plan(write: Write): Item[] {
    const { key } = write
    if (write.type === 'delete') return [{ key: JSON.stringify([key]) }]
    if (write.type === 'set') return [{ key: JSON.stringify([key]), value: write.value }]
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
    const changed = new Set<string>()
    const taken = entries.map((entry) => ({ entry, path: pathOf(entry) })).flatMap(({ entry, path }) => {
      const [key] = path
      const had = this.keys.has(key)
      const held = this.replica.put(entry)
      if (held === undefined || !this.#file(held, path)) return []
      if (had || this.keys.has(key)) changed.add(key)
      return held
    })
    if (taken.length > 0) this.events.emit('entries', taken)
    for (const key of changed) this.events.emit('change', key)
  }

  /** Says whether the entry counts. A field from before its key's latest `set` or `delete` does not, and is dropped. */
  #file(entry: Held, [key, field]: Path): boolean {
    const cell: Cell = this.#cells.get(key) ?? { fields: new Map() }
    this.#cells.set(key, cell)
    if (field === undefined) cell.base = entry
    else cell.fields.set(field, entry)
    for (const [name, other] of field === undefined ? cell.fields : [[field, entry] as const]) {
      if (compareVersions(other, cell.base) > 0) continue
      cell.fields.delete(name)
      this.replica.drop(other)
    }
    if (cell.base?.value !== undefined || cell.fields.size > 0) this.keys.add(key)
    else this.keys.delete(key)
    return field === undefined || cell.fields.has(field)
  }
}

type Path = [key: string, field?: string | null]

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
