import { now } from '../../../src/base/time.ts'
import { ALIGNMENT, bodyOf, HASH_BYTES } from './frames.ts'

/** Twice as long as the programs remember a message, which is also how long they pass one on. */
const REMEMBER_MS = 120_000
const MOST_REMEMBERED = 100_000
/** Up to here, equal messages differ in the length of their zero padding. Beyond it that would grow too long. */
const MOST_PADDED_REPEATS = 32

/** The ids of recent flooded messages, so that each is delivered and passed on once. */
export class Flood {
  /** How often each id was seen. In two generations, so that forgetting costs nothing for each message. */
  #recent = new Map<string, number>()
  #older = new Map<string, number>()
  #since = now()

  /** Notes a message that has come. Returns whether it is new. */
  isNew(body: Buffer): boolean {
    return this.#count(body) === 0
  }

  /** A body for a message of our own. The programs would take an equal one within the same second for a repeat. */
  uniqueBody(packed: Buffer): Buffer {
    const plain = bodyOf(packed)
    const repeats = this.#count(plain)
    if (repeats === 0) return plain
    const isPadded = repeats <= MOST_PADDED_REPEATS
    return bodyOf(Buffer.concat([packed, isPadded ? Buffer.alloc(repeats * ALIGNMENT) : Buffer.from(String(repeats))]))
  }

  /** How often this body has been seen before. */
  #count(body: Buffer): number {
    if (now() - this.#since > REMEMBER_MS || this.#recent.size >= MOST_REMEMBERED) {
      this.#older = this.#recent
      this.#recent = new Map()
      this.#since = now()
    }
    const id = body.toString('latin1', 0, HASH_BYTES)
    const count = this.#recent.get(id) ?? this.#older.get(id) ?? 0
    this.#recent.set(id, count + 1)
    return count
  }
}
