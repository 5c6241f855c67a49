import type { RecordKeeper, StoredRecord } from '../../src/storage/index.ts'

/** The records of a table that nothing else keeps in memory. */
export class MemoryTable implements RecordKeeper {
  storedBytes = 0
  readonly #records = new Map<string, StoredRecord>()

  constructor(private readonly name: string) {}

  record(key: string): StoredRecord | undefined {
    return this.#records.get(key)
  }

  snapshot(): Array<[string, StoredRecord]> {
    return [...this.#records]
  }

  put(key: string, record: StoredRecord | undefined): void {
    this.storedBytes += this.#sizeOf(key, record) - this.#sizeOf(key, this.record(key))
    if (record === undefined) this.#records.delete(key)
    else this.#records.set(key, record)
  }

  /** Gives each record away. */
  * drain(): Generator<[string, StoredRecord], void> {
    yield* this.#records
    this.#records.clear()
  }

  #sizeOf(key: string, record: StoredRecord | undefined): number {
    if (record === undefined) return 0
    return Buffer.byteLength(JSON.stringify([this.name, key, record.note])) + record.bytes.length
  }
}
