/**
 * Named tables of bytes that outlive the process. A peer with no `dataDir` has none. A write that the disk refuses
 * rejects with `STORAGE`, and is tried again until it is stored.
 */
export interface Storage {
  /** The table with this name, created if it is new. */
  table(name: string): Table
  /** Hands a table over to a keeper that has its records in memory anyway. Storage then keeps no second copy. */
  attach(name: string, keeper: RecordKeeper): AttachedTable
}

export interface Table {
  get(key: string): Uint8Array | undefined
  entries(): Iterable<[string, Uint8Array]>
  /** Visible to `get` at once. Resolves when it would survive a power cut; rejects with `STORAGE`. */
  set(key: string, value: Uint8Array): Promise<void>
  delete(key: string): Promise<void>
}

export interface StoredRecord {
  readonly bytes: Uint8Array
  /** Any JSON. A version that knows no notes reads the record without it. */
  readonly note?: unknown
}

export interface RecordKeeper {
  /** About what its records take on disk. */
  readonly storedBytes: number
  record(key: string): StoredRecord | undefined
  /** Every record as it is now, however slowly they are read. */
  snapshot(): Iterable<[string, StoredRecord]>
}

export interface AttachedTable {
  /** What the table held. It can be read once, and the keeper must do so at once. */
  readonly stored: Iterable<[string, StoredRecord]>
  /** The record with this key is new, changed or gone. Resolves when that would survive a power cut. */
  changed(key: string): Promise<void>
  /** Resolves when every change so far would survive a power cut. */
  flushed(): Promise<void>
}
