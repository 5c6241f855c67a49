/** Named tables of bytes that outlive the process. A peer with no `dataDir` has none. */
export interface Storage {
  /** The table with this name, created if it is new. */
  table(name: string): Table
}

export interface Table {
  get(key: string): Uint8Array | undefined
  entries(): Iterable<[string, Uint8Array]>
  /** Visible to `get` at once. Resolves when it would survive a power cut; rejects with `STORAGE`. */
  set(key: string, value: Uint8Array): Promise<void>
  delete(key: string): Promise<void>
}
