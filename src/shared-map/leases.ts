import { PinetError, quote } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { readCount, readKey, readList } from '../replica/index.ts'

/** As it travels. Each peer counts the time down on its own monotonic clock. */
export type Lease = [key: string, holderId: string, ms: number]

export function readLeases(packed: unknown): Lease[] {
  return readList(packed).map(readList).map(([key, holder, ms]) => [readKey(key), readKey(holder), readCount(ms)])
}

/** The leases that one copy of a map knows of. */
export class Leases {
  /** The least recently renewed first. */
  readonly #held = new Map<string, { holder: string, until: number }>()

  constructor(private readonly nameOf: (id: string) => string) {}

  isFree(key: string, writer: string): boolean {
    const lease = this.#held.get(key)
    return lease === undefined || lease.holder === writer || lease.until <= now()
  }

  check(key: string, writer: string): void {
    const lease = this.#held.get(key)
    if (lease === undefined || this.isFree(key, writer)) return
    throw new PinetError('LEASED', `${quote(this.nameOf(lease.holder))} holds the lease on ${quote(key)} for another ${Math.ceil(lease.until - now())} ms. Write again when it has run out.`)
  }

  note([key, holder, ms]: Lease): void {
    const time = now()
    for (const [other, { until }] of this.#held) {
      if (until > time) break
      this.#held.delete(other)
    }
    this.#held.delete(key)
    this.#held.set(key, { holder, until: time + ms })
  }

  all(): Lease[] {
    const time = now()
    return [...this.#held].filter(([, { until }]) => until > time)
      .map(([key, { holder, until }]) => [key, holder, Math.floor(until - time)])
  }
}
