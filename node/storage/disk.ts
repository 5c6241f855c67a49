import { setImmediate } from 'node:timers/promises'
import { stopped } from '../../src/base/errors.ts'
import { MiB } from '../../src/base/limits.ts'
import type { Storage, Table } from '../../src/storage/index.ts'
import { storageError } from './files.ts'
import type { Change } from './format.ts'
import { Log } from './log.ts'

/** The log is rewritten when it is twice its live entries and this much more, so a write costs at most two. */
const SLACK_BYTES = 4 * MiB

type Entries = Map<string, Uint8Array>

/** Tables in memory, backed by one log. Writes that come while the disk is busy share the next sync. */
export class Disk implements Storage {
  readonly #log: Log
  readonly #tables = new Map<string, Entries>()
  #liveBytes = 0
  #rewriteFrom = 0
  /** The keys of each table that the log does not have yet. */
  #dirty = new Map<string, Set<string>>()
  #next?: Promise<void>
  #idle: Promise<unknown> = Promise.resolve()
  #closed = false

  constructor(path: string) {
    this.#log = new Log(path)
  }

  open(): Promise<void> {
    return this.#log.open((change) => this.#apply(change), () => this.#live())
  }

  table(table: string): Table {
    const entries = this.#entries(table)
    return {
      get: (key) => entries.get(key),
      entries: () => entries.entries(),
      set: (key, value) => this.#write({ table, key, value }),
      delete: (key) => this.#write({ table, key })
    }
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#idle
    await this.#log.close()
  }

  #write(change: Change): Promise<void> {
    if (this.#closed) return Promise.reject(stopped())
    this.#apply(change)
    this.#mark(change)
    if (this.#next === undefined) {
      this.#next = this.#idle.then(() => setImmediate()).then(() => this.#flush())
      this.#idle = this.#next.then(() => this.#compact(), () => {})
    }
    return this.#next
  }

  async #flush(): Promise<void> {
    const changes = [...this.#dirty].flatMap(([table, keys]) =>
      [...keys].map((key) => ({ table, key, value: this.#entries(table).get(key) })))
    this.#dirty = new Map()
    this.#next = undefined
    try {
      // Deletions go last, so that a power cut never keeps one and loses the entry that made it safe.
      await this.#log.append([...changes.filter(({ value }) => value), ...changes.filter(({ value }) => !value)])
    } catch (thrown) {
      // They are in memory already, so no later write may be acknowledged without them.
      for (const change of changes) this.#mark(change)
      throw storageError(`Cannot write to ${this.#log.path}`, thrown)
    }
  }

  async #compact(): Promise<void> {
    const { length } = this.#log
    if (this.#closed || length < Math.max(this.#rewriteFrom, 2 * this.#liveBytes + SLACK_BYTES)) return
    // Nothing is lost if it fails. The log only goes on growing, and a write that finds no room reports that.
    this.#rewriteFrom = await this.#log.rewrite(this.#live()).then(() => 0, () => length + SLACK_BYTES)
  }

  #mark({ table, key }: Change): void {
    this.#dirty.set(table, (this.#dirty.get(table) ?? new Set<string>()).add(key))
  }

  #apply({ table, key, value }: Change): void {
    const entries = this.#entries(table)
    const sizeOf = (bytes?: Uint8Array): number =>
      bytes === undefined ? 0 : Buffer.byteLength(JSON.stringify([table, key])) + 4 + bytes.length
    this.#liveBytes += sizeOf(value) - sizeOf(entries.get(key))
    if (value === undefined) entries.delete(key)
    else entries.set(key, value)
  }

  #live(): Change[] {
    return [...this.#tables].flatMap(([table, entries]) => [...entries].map(([key, value]) => ({ table, key, value })))
  }

  #entries(table: string): Entries {
    const entries = this.#tables.get(table) ?? new Map<string, Uint8Array>()
    this.#tables.set(table, entries)
    return entries
  }
}
