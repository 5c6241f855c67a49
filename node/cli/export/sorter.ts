import { type FileHandle, open, rm } from 'node:fs/promises'
import { StringDecoder } from 'node:string_decoder'
import { KiB, MiB } from '../../../src/base/limits.ts'
import { TimeQueue } from '../recording/time-queue.ts'
import type { Sample } from './exporter.ts'

/** What a sample costs in memory beside its text. */
const SAMPLE_BYTES = 100
const BATCH_BYTES = 256 * KiB
const READ_BYTES = 8 * KiB

/** Sorts any number of samples by time, keeping the order of equal ones: an external merge sort in one scratch file. */
export class Sorter {
  readonly #path: string
  readonly #runBytes: number
  readonly #runs: Array<{ start: number, end: number }> = []
  #file?: FileHandle
  #held: Sample[] = []
  #heldBytes = 0

  /** The file at `path` is made only if the samples take more than `runBytes`. */
  constructor(path: string, runBytes = 8 * MiB) {
    this.#path = path
    this.#runBytes = runBytes
  }

  async add(sample: Sample): Promise<void> {
    this.#held.push(sample)
    this.#heldBytes += SAMPLE_BYTES + sample.text.length
    if (this.#heldBytes > this.#runBytes) await this.#writeRun()
  }

  async* sorted(): AsyncGenerator<Sample[]> {
    if (this.#file === undefined) return yield* batchesOf(this.#takeHeld())
    const file = await this.#writeRun()
    const heads = new TimeQueue<RunReader>()
    for (const [rank, { start, end }] of this.#runs.entries()) {
      const run = new RunReader(file, rank, start, end)
      await run.read(false)
      if (run.nextTime !== undefined) heads.push(run.nextTime, rank, run)
    }
    let [batch, bytes]: [Sample[], number] = [[], 0]
    for (let run; (run = heads.shift()) !== undefined;) {
      if (!run.hasLine) await run.read(true)
      const sample = run.take()
      if (run.nextTime === undefined) await run.read(false)
      if (run.nextTime !== undefined) heads.push(run.nextTime, run.rank, run)
      batch.push(sample)
      if ((bytes += SAMPLE_BYTES + sample.text.length) < BATCH_BYTES) continue
      yield batch
      ;[batch, bytes] = [[], 0]
    }
    yield batch
  }

  async close(): Promise<void> {
    await this.#file?.close()
    if (this.#file !== undefined) await rm(this.#path, { force: true })
  }

  #takeHeld(): Sample[] {
    const held = this.#held.sort((a, b) => a.t - b.t)
    ;[this.#held, this.#heldBytes] = [[], 0]
    return held
  }

  async #writeRun(): Promise<FileHandle> {
    const file = this.#file ??= await open(this.#path, 'wx+')
    const start = this.#runs.at(-1)?.end ?? 0
    let end = start
    for (const batch of batchesOf(this.#takeHeld())) {
      const bytes = Buffer.from(batch.map(({ t, series, text }) => `${t} ${series} ${text}\n`).join(''))
      await file.writeFile(bytes)
      end += bytes.length
    }
    this.#runs.push({ start, end })
    return file
  }
}

function* batchesOf(samples: Sample[]): Generator<Sample[]> {
  let [start, bytes] = [0, 0]
  for (const [i, { text }] of samples.entries()) {
    if ((bytes += SAMPLE_BYTES + text.length) < BATCH_BYTES && i < samples.length - 1) continue
    yield samples.slice(start, start = i + 1)
    bytes = 0
  }
}

/** One sorted stretch of the scratch file. It holds a few lines, and of a long one only the start, until it is due. */
class RunReader {
  readonly rank: number
  readonly #file: FileHandle
  readonly #end: number
  readonly #decoder = new StringDecoder()
  #position: number
  #text = ''

  constructor(file: FileHandle, rank: number, start: number, end: number) {
    this.#file = file
    this.rank = rank
    this.#position = start
    this.#end = end
  }

  /** Absent until `read` has brought the start of the next line. */
  get nextTime(): number | undefined {
    const space = this.#text.indexOf(' ')
    return space < 0 ? undefined : Number(this.#text.slice(0, space))
  }

  get hasLine(): boolean {
    return this.#text.includes('\n')
  }

  take(): Sample {
    const text = this.#text
    const [first, end] = [text.indexOf(' '), text.indexOf('\n')]
    const second = text.indexOf(' ', first + 1)
    this.#text = text.slice(end + 1)
    const [t, series] = [Number(text.slice(0, first)), Number(text.slice(first, second))]
    return { t, series, text: text.slice(second + 1, end) }
  }

  /** Reads on, up to a block that has the end of a line if `wholeLine` is set. */
  async read(wholeLine: boolean): Promise<void> {
    const buffer = Buffer.allocUnsafe(READ_BYTES)
    while (this.#position < this.#end) {
      const length = Math.min(READ_BYTES, this.#end - this.#position)
      const { bytesRead } = await this.#file.read(buffer, 0, length, this.#position)
      if (bytesRead === 0) throw new Error('its scratch file was cut short')
      this.#position += bytesRead
      const text = this.#decoder.write(buffer.subarray(0, bytesRead))
      this.#text += text
      if (!wholeLine || text.includes('\n')) return
    }
  }
}
