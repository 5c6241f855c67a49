import { setImmediate } from 'node:timers/promises'
import { stopped } from '../../src/base/errors.ts'
import { MiB } from '../../src/base/limits.ts'
import { after, type Timer } from '../../src/base/time.ts'
import type { AttachedTable, RecordKeeper, Storage, StoredRecord, Table } from '../../src/storage/index.ts'
import { storageError } from './files.ts'
import type { Change } from './format.ts'
import { Log } from './log.ts'
import { MemoryTable } from './memory-table.ts'

/** The log is rewritten when it is twice its live entries and this much more, so a write costs at most two. */
const SLACK_BYTES = 4 * MiB
/** How often changes that the disk refused are tried again. */
const RETRY_MS = 500
/** With more refused changes than this, a try is costly, so new writes fail at once and leave it to the timer. */
const LARGE_BACKLOG = 1000

/** Tables in memory, backed by one log. Writes that come while the disk is busy share the next sync. */
export class Disk implements Storage {
  readonly #log: Log
  readonly #tables = new Map<string, RecordKeeper>()
  #rewriteFrom = 0
  /** The keys of each table that the log does not have yet. */
  #dirty = new Map<string, Set<string>>()
  /** The flush that has yet to start. */
  #next?: Promise<void>
  /** That flush, or else the last one that started. */
  #latest: Promise<void> = Promise.resolve()
  #idle: Promise<unknown> = Promise.resolve()
  #retry?: { timer: Timer, backlog: number }
  #closed = false

  constructor(path: string) {
    this.#log = new Log(path)
  }

  open(): Promise<void> {
    return this.#log.open(({ table, key, record }) => this.#inMemory(table).put(key, record), () => this.#live())
  }

  table(name: string): Table {
    const table = this.#inMemory(name)
    const write = (key: string, record?: StoredRecord): Promise<void> => {
      if (!this.#closed) table.put(key, record)
      return this.#changed(name, key)
    }
    return {
      get: (key) => table.record(key)?.bytes,
      entries: () => table.snapshot().map(([key, { bytes }]) => [key, bytes]),
      set: (key, bytes) => write(key, { bytes }),
      delete: (key) => write(key)
    }
  }

  attach(name: string, keeper: RecordKeeper): AttachedTable {
    const stored = this.#inMemory(name).drain()
    this.#tables.set(name, keeper)
    return {
      stored,
      changed: (key) => this.#changed(name, key),
      flushed: () => this.#closed ? Promise.reject(stopped()) : this.#flushed()
    }
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#idle
    this.#cancelRetry()
    await this.#flushed().catch(() => {})
    await this.#log.close()
  }

  #changed(table: string, key: string): Promise<void> {
    if (this.#closed) return Promise.reject(stopped())
    this.#mark(table, key)
    return this.#flushed()
  }

  #flushed(): Promise<void> {
    if (this.#next === undefined && this.#dirty.size > 0 && (this.#retry?.backlog ?? 0) <= LARGE_BACKLOG) {
      this.#latest = this.#next = this.#idle.then(() => setImmediate()).then(() => this.#flush())
      this.#idle = this.#next.then(() => this.#compact(), () => {})
    }
    return this.#latest
  }

  async #flush(): Promise<void> {
    const dirty = this.#dirty
    const changes = [...dirty].flatMap(([table, keys]) =>
      [...keys].map((key) => ({ table, key, record: this.#tables.get(table)?.record(key) })))
    this.#dirty = new Map()
    this.#next = undefined
    this.#cancelRetry()
    try {
      // Deletions go last, so that a power cut never keeps one and loses the entry that made it safe.
      await this.#log.append([...changes.filter(({ record }) => record), ...changes.filter(({ record }) => !record)])
    } catch (thrown) {
      // They are in memory already, so no later write may be acknowledged without them.
      const later = this.#dirty
      this.#dirty = dirty
      for (const [table, keys] of later) for (const key of keys) this.#mark(table, key)
      if (!this.#closed) this.#retryLater(changes.length)
      throw storageError(`Cannot write to ${this.#log.path}`, thrown)
    }
  }

  #retryLater(backlog: number): void {
    const timer = after(RETRY_MS + backlog / 50, () => {
      this.#retry = undefined
      void this.#flushed()
    })
    this.#retry = { timer, backlog }
  }

  #cancelRetry(): void {
    clearTimeout(this.#retry?.timer)
    this.#retry = undefined
  }

  async #compact(): Promise<void> {
    const { length } = this.#log
    const liveBytes = [...this.#tables.values()].reduce((sum, { storedBytes }) => sum + storedBytes, 0)
    if (this.#closed || length < Math.max(this.#rewriteFrom, 2 * liveBytes + SLACK_BYTES)) return
    // Nothing is lost if it fails. The log only goes on growing, and a write that finds no room reports that.
    await this.#log.rewrite(this.#live()).catch(() => {})
    this.#rewriteFrom = this.#log.length + SLACK_BYTES
  }

  #mark(table: string, key: string): void {
    this.#dirty.set(table, (this.#dirty.get(table) ?? new Set<string>()).add(key))
  }

  #live(): Iterable<Change> {
    const snapshots = [...this.#tables].map(([table, keeper]) => ({ table, records: keeper.snapshot() }))
    return (function* () {
      for (const { table, records } of snapshots) for (const [key, record] of records) yield { table, key, record }
    })()
  }

  #inMemory(name: string): MemoryTable {
    const table = this.#tables.get(name) ?? new MemoryTable(name)
    if (!(table instanceof MemoryTable)) throw new Error(`The table ${name} is attached already.`)
    this.#tables.set(name, table)
    return table
  }
}
