import { hasCode } from '../base/errors.ts'
import { after, atMost, backoff, type Timer } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import { type Copier, type Entry, packEntry, pagesOf, sizeOf } from '../replica/index.ts'
import type { Lease } from './leases.ts'

/** How long a write waits for a copy before that copy counts as slow. */
export const PATIENCE_MS = 1000
const MOST_REQUESTS = 256
const FOR_EVER = { timeoutMs: Infinity }

/** Another member's copy of a map. One that falls far behind is sent nothing until it answers, and then catches up. */
export class RemoteCopy {
  #requests = 0
  #bytes = 0
  #isSlow = false
  #hasMissed = false
  #failures = 0
  #timer?: Timer
  #stopped = false

  /** `pull` takes in what that copy has and this one lacks. */
  constructor(
    private readonly session: Session,
    private readonly copier: Copier,
    private readonly mostBytes: number,
    private readonly pull: () => Promise<void>
  ) {}

  /** Resolves when the copy has stored these, or has turned out to be slow. */
  async send(entries: Entry[], leases: Lease[]): Promise<void> {
    this.#hasMissed ||= this.#requests >= MOST_REQUESTS || this.#bytes > this.mostBytes
    if (this.#hasMissed) return
    let isStored = false
    const storing = Promise.all([...pagesOf(entries)].map((page, i) => this.#track(
      page.reduce((sum, entry) => sum + sizeOf(entry), 0),
      this.copier.ask(this.session, ['change', page.map(packEntry), i === 0 ? leases : []], FOR_EVER)
    ))).then(() => (isStored = true))
    if (this.#isSlow) return
    await atMost(PATIENCE_MS, storing)
    this.#isSlow = !isStored
  }

  /** Each copy takes in what the other has. Resolves when this one has, or has failed and will try again. */
  catchUp(): Promise<void> {
    this.#hasMissed = false
    void this.#track(0, this.copier.ask(this.session, ['pull'], FOR_EVER))
    return this.#track(0, this.pull())
  }

  stop(): void {
    this.#stopped = true
    clearTimeout(this.#timer)
  }

  async #track(bytes: number, request: Promise<unknown>): Promise<void> {
    this.#requests++
    this.#bytes += bytes
    // A copy whose disk fails has the entries in memory, reports that itself, and stores them when it can.
    await request.catch((thrown: unknown) => (this.#hasMissed ||= !hasCode(thrown, 'STORAGE')))
    this.#bytes -= bytes
    if (--this.#requests > 0 || this.#stopped) return
    this.#isSlow = false
    clearTimeout(this.#timer)
    if (this.#hasMissed) this.#timer = after(backoff(this.#failures++, 50, 60_000), () => void this.catchUp())
    else this.#failures = 0
  }
}
