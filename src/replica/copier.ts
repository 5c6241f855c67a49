import type { RequestOptions } from '../api/common.ts'
import { malformed } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import type { Session } from '../membership/index.ts'
import { ClockExchange } from './clock-exchange.ts'
import { type Entry, packEntry, packVersion, pagesOf, readEntries, sizeOf } from './entry.ts'
import { POSITIONS, type Span } from './position.ts'
import type { Replica } from './replica.ts'
import { readCount, readKey, readList } from './shapes.ts'
import type { Store } from './store.ts'
import type { Message, Operation, Wire } from './wire.ts'
import { READINGS } from './write-clock.ts'

const BRANCHES = 16
/** A span whose versions take less than this is listed. A larger one is split again. */
const LIST_BYTES = 16 * KiB
/** Copying is background work, and a page can hold 16 MiB. It ends when the other peer is lost, or by its signal. */
const COPY_MS = Infinity

/**
 * Copies entries between two members' replicas. They compare digests of ever smaller spans, so the traffic follows
 * the difference and not the size. Every message carries its sender's clocks.
 */
export class Copier {
  /** Grows for as long as copying makes progress. */
  pagesCopied = 0
  readonly #replica: Replica
  readonly #exchange: ClockExchange

  /** `take` puts entries that came from another member into the replica. */
  constructor(
    private readonly wire: Wire,
    private readonly store: Store,
    private readonly take: (entries: Entry[]) => void
  ) {
    this.#replica = store.replica
    this.#exchange = new ClockExchange(store.clock)
  }

  /** Serves copying, and the feature's own operations between members. `checkKeeps` may refuse to keep copies. */
  serve(own: Record<string, Operation>, checkKeeps = (): void => {}): void {
    const { store, store: { replica } } = this
    const held = (keys: unknown): Entry[] => readList(keys).flatMap((key) => replica.get(readKey(key)) ?? [])
    const operations: Record<string, Operation> = {
      ...own,
      versions: ([keys]) => held(keys).map(packVersion),
      fetch: ([keys]) => (pagesOf(held(keys)).next().value ?? []).map(packEntry),
      put: ([entries]) => {
        checkKeeps()
        this.take(readEntries(entries))
        return store.saved()
      },
      compare: async ([start, end, digests, pushing]) => {
        const theirs = readList(digests)
        store.saveClock()
        const hasNothing = (i: number): boolean => pushing === true && theirs[i] === 0
        const answers = split([readCount(start, POSITIONS), readCount(end, POSITIONS)])
          .map((span, i) => replica.digest(span) === theirs[i] || hasNothing(i) || this.#list(span))
        if (pushing !== true) return answers
        // The sender may drop its copies on the strength of this answer.
        checkKeeps()
        await store.saved()
        return answers
      }
    }
    this.wire.serve('member', Object.fromEntries(Object.entries(operations).map(([name, operation]) => [
      name,
      async ([clock, ...rest], context) => {
        this.#hear(clock)
        const args = this.#exchange.hear(context.session, rest, false)
        const output = await operation(args, context)
        return [replica.clock, output ?? null, ...args === rest ? [] : this.#exchange.trailerFor(context.session)]
      }
    ])))
  }

  async ask(to: Session, message: Message, options?: RequestOptions): Promise<unknown> {
    const reply = await this.#send(to, [...message, ...this.#exchange.trailerFor(to)], options)
    return this.#exchange.hear(to, reply, true)[0]
  }

  /** For a message that has nothing to do with entries, and so needs no write clock. */
  async askBriefly(to: Session, message: Message): Promise<unknown> {
    return (await this.#send(to, message))[0]
  }

  /** Takes what the other member has later in this span. */
  async pull(from: Session, span: Span, signal?: AbortSignal): Promise<void> {
    const options = { timeoutMs: COPY_MS, signal }
    await this.#synchronise(from, options)
    return this.#compare(from, span, false, options, (_, theirs) => this.fetch(from, theirs, options))
  }

  /** Gives the other member what this one has later in this span. */
  async push(to: Session, span: Span, signal?: AbortSignal): Promise<void> {
    const options = { timeoutMs: COPY_MS, signal }
    await this.#synchronise(to, options)
    return this.#compare(to, span, true, options, (spans, theirs) =>
      this.put(to, this.wantedBy(theirs, spans.flatMap((each) => [...this.#replica.within(each)])), options))
  }

  /** Takes those of the listed versions that this copy has a use for. */
  async fetch(from: Session, versions: Entry[], options: RequestOptions): Promise<void> {
    let keys = versions.filter((it) => this.store.isWanted(it, this.#replica.get(it.key))).map(({ key }) => key)
    while (keys.length > 0) {
      const page = readEntries(await this.ask(from, ['fetch', keys], options))
      const last = keys.indexOf(page.at(-1)?.key ?? '')
      this.pagesCopied++
      this.take(page)
      keys = last < 0 ? [] : keys.slice(last + 1)
    }
  }

  /** Those of `mine` that a copy with these versions has a use for. */
  wantedBy(theirs: Entry[], mine: Entry[]): Entry[] {
    const byKey = new Map(theirs.map((entry) => [entry.key, entry]))
    return mine.filter((entry) => this.store.isWanted(entry, byKey.get(entry.key)))
  }

  /** Resolves when the other member has these on disk. */
  async put(to: Session, entries: Entry[], options: RequestOptions): Promise<void> {
    for (const page of pagesOf(entries)) await this.ask(to, ['put', page.map(packEntry)], options)
  }

  /** Two members that meet compare clocks a few times first, so that they judge rival writes by a close reading. */
  async #synchronise(other: Session, options: RequestOptions): Promise<void> {
    for (let round = 0; round <= READINGS && !this.#exchange.isInStep(other); round++) {
      await this.ask(other, ['versions', []], options)
      this.pagesCopied++
    }
  }

  async #compare(
    other: Session,
    span: Span,
    pushing: boolean,
    options: RequestOptions,
    settle: (spans: Span[], theirs: Entry[]) => Promise<void>
  ): Promise<void> {
    const spans = split(span)
    const digests = spans.map((each) => this.#replica.digest(each))
    const answers = readList(await this.ask(other, ['compare', ...span, digests, pushing], options))
    this.pagesCopied++
    const listed = spans.filter((_, i) => typeof answers[i] !== 'boolean')
    await settle(listed, answers.flatMap((answer) => typeof answer === 'boolean' ? [] : readEntries(answer)))
    for (const each of spans.filter((_, i) => answers[i] === false)) {
      if (each[1] - each[0] <= 1) throw malformed('a span that cannot be split')
      await this.#compare(other, each, pushing, options, settle)
    }
  }

  /** The versions in a span, or false if they are too many. */
  #list(span: Span): unknown[] | false {
    const versions: unknown[] = []
    let bytes = 0
    for (const entry of this.#replica.within(span)) {
      if (bytes > LIST_BYTES && span[1] - span[0] > 1) return false
      bytes += sizeOf({ key: entry.key })
      versions.push(packVersion(entry))
    }
    return versions
  }

  async #send(to: Session, [name, ...args]: Message, options?: RequestOptions): Promise<unknown[]> {
    const [clock, ...rest] = readList(await this.wire.ask(to, 'member', [name, this.#replica.clock, ...args], options))
    this.#hear(clock)
    return rest
  }

  #hear(clock: unknown): void {
    this.#replica.clock = Math.max(this.#replica.clock, readCount(clock, 2 ** 52))
  }
}

function split([start, end]: Span): Span[] {
  const edge = (i: number): number => start + Math.floor((end - start) * i / BRANCHES)
  return Array.from({ length: BRANCHES }, (_, i) => [edge(i), edge(i + 1)])
}
