import { NO_BYTES, Reader } from '../base/bytes.ts'
import { malformed, PinetError, quote } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { matches } from '../base/names.ts'
import { now } from '../base/time.ts'
import { denied, permits } from '../link/index.ts'
import type { Session } from '../membership/index.ts'
import { Block, type Cursor } from './block.ts'
import { encodeDescriptions, encodePart, parseQuery } from './messages.ts'
import type { HistoryNeeds, Tracked } from './needs.ts'
import { Budget, Series } from './series.ts'
import { thin } from './thin.ts'

/** An answer up to this size is a plain reply. A larger one is a stream, which yields to live values and calls. */
const PLAIN_BYTES = 128
const PART_BYTES = 8 * KiB
/** What a part adds to its values, at most. */
const PART_OVERHEAD = 64

/** Keeps the past of this peer's variables, and answers questions about them. */
export class Owner {
  readonly #needs: HistoryNeeds
  readonly #tracked: ReadonlyMap<string, Tracked>
  readonly #budget: Budget

  constructor(needs: HistoryNeeds, tracked: ReadonlyMap<string, Tracked>) {
    const { limits: { historyBytes }, reporter } = needs.context
    this.#needs = needs
    this.#tracked = tracked
    let reported = false
    this.#budget = new Budget(historyBytes, () => {
      if (reported) return
      reported = true
      reporter.error(new PinetError('OVERLOADED', `History has filled its ${historyBytes} bytes, so the largest variables keep less than their historyMs. Raise limits.historyBytes, or keep less.`))
    })
    for (const one of [...tracked.values()]) this.keep(one)
  }

  keep(tracked: Tracked): void {
    const { early, settings: { historyMs } } = tracked
    if (historyMs === undefined) return
    const series = tracked.series = new Series(historyMs, this.#budget)
    tracked.early = undefined
    for (const [time, payload] of tracked.past.splice(0)) series.add(time, payload)
    for (const reader = new Reader(early?.take() ?? NO_BYTES); !reader.done;) {
      series.add(reader.count(), reader.raw(reader.count()))
    }
  }

  history(input: unknown, asker: Session): unknown {
    const { name, lastMs, skipMs, maxPoints, since, until } = parseQuery(input)
    if (!permits(asker.profile.permissions, 'read', name)) throw denied('read', name)
    const series = this.#seriesOf(name)
    const time = Math.floor(now())
    const last = Math.min(until, time - skipMs)
    const { slices, completeAfter } = series.select(time, Math.max(since, time - lastMs), last)
    const room = Math.min(asker.maxMessageBytes, this.#needs.context.limits.maxMessageBytes) - PART_OVERHEAD
    const blocks = pack(thin(slices, maxPoints), Math.min(PART_BYTES, room))
    const partOf = (block: Block): unknown => encodePart({ now: time, completeAfter, block })
    const first = blocks.next().value ?? new Block(time, NO_BYTES)
    const second = blocks.next().value
    if (second === undefined && first.length <= PLAIN_BYTES) return partOf(first)
    return (async function* () {
      yield partOf(first)
      if (second !== undefined) yield partOf(second)
      for (const block of blocks) yield partOf(block)
    })()
  }

  describe(pattern: unknown, asker: Session): unknown {
    if (typeof pattern !== 'string' || pattern.length > this.#needs.context.limits.maxNameLength) {
      throw malformed('a bad pattern')
    }
    return encodeDescriptions([...this.#tracked]
      .filter(([name]) => matches(pattern, name) && permits(asker.profile.permissions, 'read', name))
      .map(([name, { settings }]) => [name, settings]))
  }

  #seriesOf(name: string): Series {
    const tracked = this.#tracked.get(name)
    if (tracked?.series !== undefined) return tracked.series
    const owner = quote(this.#needs.peers.self.info.name)
    throw new PinetError('NOT_FOUND', tracked === undefined
      ? `${owner} has no variable ${quote(name)}.`
      : `${owner} keeps no history of ${quote(name)}. Define it with { historyMs }.`)
  }
}

function* pack(values: Iterable<Cursor>, size: number): Generator<Block, undefined> {
  let block: Block | undefined
  for (const { time, payload } of values) {
    if (block?.hasRoomFor(payload) !== true) {
      if (block !== undefined) yield block
      block = new Block(time, new Uint8Array(Math.max(size, Block.sizeFor(payload))))
    }
    block.add(time, payload)
  }
  if (block !== undefined) yield block
}
