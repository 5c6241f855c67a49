import { readRecording, type RecordedEvent } from '../../../src/recording/index.ts'
import { indexAt, outageStart, type TimeRange, Trace } from '../../ui/trace.ts'
import { numberAt, type Signal, writeSignal } from '../signals.ts'
import { type Row, rowKey, sortRows, type Source } from './source.ts'

/** The page is drawn again after each slice of the file. */
const SLICE_BYTES = 1 << 20
/** A tab that runs out of memory dies with no word, so reading ends here. */
const MOST_VALUES = 10_000_000
const MOST_BYTES = 1 << 30
/** Stands among the values where none is known. */
const UNKNOWN = Symbol('unknown')

/** All that a recording has of one owner's variable, or of one sender's topic. */
interface Channel extends Pick<Row, 'key' | 'name' | 'owner'> {
  labels: Row['labels']
  times: number[]
  values: unknown[]
  /** The place of the mark of an outage that has not ended. */
  outage?: number
  /** When the latest outage began. */
  lostAt?: number
}

/** A file of `pinet record`, read in the page. Nothing of it leaves this computer. */
export class RecordingSource implements Source {
  readonly isLive = false
  readonly warnings: string[] = []
  readonly #channels = new Map<string, Channel>()
  #sorted: Channel[] = []
  readonly #traces = new Map<string, Trace>()
  #extent = { from: Infinity, to: -Infinity }

  private constructor(readonly name: string) {}

  /** Rejects if the file is no recording. One that is damaged further on opens up to there, with a warning. */
  static async open(file: File, onProgress: (share: number) => void, signal?: AbortSignal): Promise<RecordingSource> {
    const source = new RecordingSource(file.name)
    const warn = (message: string): unknown => source.warnings.length < 5 && source.warnings.push(message)
    let [startedAt, count, bytes] = [0, 0, 0]
    async function* slices(): AsyncGenerator<Uint8Array> {
      for (; bytes < file.size; bytes += SLICE_BYTES) {
        signal?.throwIfAborted()
        onProgress(bytes / file.size)
        yield new Uint8Array(await file.slice(bytes, bytes + SLICE_BYTES).arrayBuffer())
      }
    }
    const options = { onStart: (time: number) => startedAt = time, keepPauses: true }
    try {
      for await (const event of readRecording(slices(), JSON.stringify(file.name), warn, options)) {
        source.#add(event, startedAt)
        if (++count < MOST_VALUES && bytes < MOST_BYTES) continue
        warn(`Only the first ${Math.floor(100 * bytes / file.size)}% fit in a page. \`pinet export\` takes any length.`)
        break
      }
    } catch (thrown) {
      if (count === 0 || signal?.aborted || !(thrown instanceof Error)) throw thrown
      source.warnings.push(`${thrown.message} What comes before that is shown.`)
    }
    source.#sorted = sortRows(source.#channels.values()).filter(({ values }) => values.some(isKnown))
    source.#sorted.forEach(sortByTime)
    if (source.#sorted.length === 0) throw new Error(`${JSON.stringify(file.name)} holds no values.`)
    return source
  }

  extent(): TimeRange {
    return this.#extent
  }

  rows(time: number): Row[] {
    return this.#sorted.map((channel) => rowAt(channel, time))
  }

  rowOf(signal: Signal): Row | undefined {
    const [channel] = this.#channelsOf(signal)
    return channel && { ...rowAt(channel, Infinity), stale: false }
  }

  traceOf(signal: Signal): Trace {
    const key = writeSignal(signal)
    const known = this.#traces.get(key)
    if (known !== undefined) return known
    const trace = new Trace()
    const [{ times = [], values = [] } = {}] = this.#channelsOf(signal)
    times.forEach((time, i) => trace.add(time, numberAt(values[i], signal.path)))
    this.#traces.set(key, trace)
    return trace
  }

  show(signals: readonly Signal[]): void {
    const shown = new Set(signals.map(writeSignal))
    for (const key of this.#traces.keys()) if (!shown.has(key)) this.#traces.delete(key)
  }

  async complete(): Promise<boolean> {
    return true
  }

  #channelsOf({ name, owner }: Signal): Channel[] {
    return this.#sorted.filter((channel) => channel.name === name && (owner ?? channel.owner) === channel.owner)
  }

  #add(event: RecordedEvent, startedAt: number): void {
    const time = startedAt + event.t
    const add = (channel: Channel, value: unknown, at = time): void => {
      channel.times.push(at)
      channel.values.push(value)
      this.#extent.from = Math.min(this.#extent.from, time)
      this.#extent.to = Math.max(this.#extent.to, time)
    }
    const channel = (name: string): Channel => this.#channel(name, event.from ?? '')
    if ('labels' in event) channel(event.name).labels = event.labels
    else if ('variable' in event) add(endOutage(channel(event.variable)), event.value)
    else if ('topic' in event) add(this.#channel(event.topic, `${event.from ?? ''} (topic)`.trim()), event.data)
    else if ('stale' in event) add(channel(event.stale), UNKNOWN, beginOutage(channel(event.stale), time))
    else if ('resumed' in event) add(endOutage(channel(event.resumed)), lastKnown(channel(event.resumed).values))
    else if (event.name !== undefined) {
      // A hole reaches back to the last value, but one that seldom changes held until its owner was lost.
      const { lostAt = time } = channel(event.name)
      add(channel(event.name), UNKNOWN, lostAt > time && lostAt < startedAt + (event.until ?? 0) ? lostAt : time)
    }
  }

  #channel(name: string, owner: string): Channel {
    const key = rowKey(name, owner)
    const channel = this.#channels.get(key) ?? { key, name, owner, labels: {}, times: [], values: [] }
    this.#channels.set(key, channel)
    return channel
  }
}

function isKnown(value: unknown): boolean {
  return value !== UNKNOWN
}

function lastKnown(values: readonly unknown[], before = values.length): unknown {
  for (let i = before - 1; i >= 0; i--) if (isKnown(values[i])) return values[i]
  return UNKNOWN
}

/** Returns the time at which it began. */
function beginOutage(channel: Channel, noticedAt: number): number {
  channel.outage = channel.values.length
  return channel.lostAt = outageStart(channel.times, noticedAt)
}

/** The recorder fills an outage from a variable's history, and marks by itself what that did not reach. */
function endOutage(channel: Channel): Channel {
  const { outage, labels, times, values } = channel
  if (outage !== undefined && labels.historyMs !== undefined) for (const list of [times, values]) list.splice(outage, 1)
  channel.outage = undefined
  return channel
}

/** What filled an outage was written after it, with the times of its origin. */
function sortByTime(channel: Channel): void {
  const { times, values } = channel
  if (times.every((time, i) => time >= (times[i - 1] ?? time))) return
  const order = [...times.keys()].sort((a, b) => (times[a] ?? 0) - (times[b] ?? 0))
  channel.times = order.map((i) => times[i] ?? 0)
  channel.values = order.map((i) => values[i])
}

/** Where no value is known, the nearest one shows as stale. */
function rowAt({ key, name, owner, labels, times, values }: Channel, time: number): Row {
  const place = indexAt(times, time)
  const value = lastKnown(values, place + 1)
  const stale = place < 0 || !isKnown(values[place])
  return { key, name, owner, labels, stale, value: isKnown(value) ? value : values.find(isKnown) }
}
