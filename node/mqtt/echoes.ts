import { hash } from 'node:crypto'

/**
 * Knows a message again when it comes back, with no mark on it. It counts equal messages, so that when someone else
 * sends the same, exactly one of the two passes.
 */
export class Echoes {
  #newer = new Map<string, number>()
  #older = new Map<string, number>()

  expect(topic: string, payload: Buffer): void {
    const key = keyOf(topic, payload)
    this.#newer.set(key, (this.#newer.get(key) ?? 0) + 1)
  }

  /** Whether it was expected, which it then is once less. */
  take(topic: string, payload: Buffer): boolean {
    if (this.#newer.size + this.#older.size === 0) return false
    const key = keyOf(topic, payload)
    const counts = this.#older.has(key) ? this.#older : this.#newer
    const count = counts.get(key) ?? 0
    if (count > 1) counts.set(key, count - 1)
    else counts.delete(key)
    return count > 0
  }

  /** Forgets what was expected before the last call, and has not come. */
  expire(): void {
    this.#older = this.#newer
    this.#newer = new Map()
  }
}

function keyOf(topic: string, payload: Buffer): string {
  return `${hash('sha256', payload, 'base64')}${topic}`
}
