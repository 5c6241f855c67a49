import { randomBytes } from 'node:crypto'
import { open, rename, rm, stat } from 'node:fs/promises'
import { extname } from 'node:path'
import { invalid, PinetError, quote } from '../../../src/base/errors.ts'
import { readRecording } from '../../../src/recording/index.ts'
import type { Context } from '../context.ts'
import { CsvExporter } from '../export/csv.ts'
import type { Exporter, Sample } from '../export/exporter.ts'
import { toPlain } from '../export/plain-value.ts'
import { SeriesList } from '../export/series-list.ts'
import { Sorter } from '../export/sorter.ts'
import { alreadyExists, cannotWrite, EXISTS_CURE, readBytes, STDIN } from '../files.ts'
import { counted } from '../output.ts'
import { selectionOf } from '../recording/selection.ts'

/** About 300 years, which MCAP's nanoseconds can still add to today's date. */
const LATEST_T = 1e13

export async function exportRecording(context: Context): Promise<void> {
  const { args, terminal } = context
  const [source = '', target = ''] = args.operands
  const [exporter, list] = [await exporterFor(context, target), new SeriesList(selectionOf(args))]
  await checkTarget(source, target, args.flag('force'))
  // Beside the target, since a Pi's temporary folder is often in memory. The target appears only when it is whole.
  const draft = `${target}.${randomBytes(4).toString('hex')}.part`
  const sorter = new Sorter(`${draft}.sort`)
  context.defer(() => Promise.all([sorter.close(), rm(draft, { force: true })]))
  try {
    const file = await open(draft, 'wx')
    context.defer(() => file.close())
    const { count, startedMs } = await readInto(context, sorter, list, exporter)
    await exporter.write(withProgress(context, sorter.sorted(), count), startedMs, (data) => file.writeFile(data))
    await file.sync()
    await file.close()
    await rename(draft, target)
    if (list.gaps > 0) terminal.warn(`The recording marks ${counted(list.gaps, 'place')} where values or messages are missing.`)
    if (list.shared !== undefined) {
      terminal.warn(`${quote(list.shared)} has several owners, whose values are mixed. --from chooses one.`)
    }
    terminal.note(`Exported ${counted(count, 'event')} to ${target}.`)
  } catch (thrown) {
    throw thrown instanceof PinetError ? thrown : cannotWrite(target, thrown)
  }
}

async function exporterFor({ args, terminal }: Context, target: string): Promise<Exporter> {
  const [extension, time = 'elapsed'] = [extname(target).toLowerCase(), args.choice('time', ['elapsed', 'unix', 'iso'])]
  if (extension === '.csv') return new CsvExporter(time, (message) => terminal.warn(message))
  if (extension !== '.mcap') throw invalid(`The name of the new file must end in .mcap or .csv, and ${quote(target)} does not.`)
  if (args.flag('time')) throw invalid('--time is only for CSV. MCAP has its own form of time.')
  return new (await import('../export/mcap.ts')).McapExporter()
}

async function checkTarget(source: string, target: string, replace: boolean): Promise<void> {
  const [from, to] = await Promise.all([source, target].map((path) => stat(path, { bigint: true }).catch(() => {})))
  if (to === undefined) return
  if (from?.ino === to.ino && from.dev === to.dev) throw invalid(`${quote(target)} is the recording itself. Choose another name.`)
  if (!replace) throw alreadyExists(target, EXISTS_CURE)
}

async function readInto(
  context: Context,
  sorter: Sorter,
  list: SeriesList,
  exporter: Exporter
): Promise<{ count: number, startedMs: number }> {
  const { args: { operands: [path = ''] }, terminal } = context
  const what = path === '-' ? STDIN : quote(path)
  const size = path === '-' ? 0 : await stat(path).then(({ size }) => size, () => 0)
  let [count, startedMs, read] = [0, 0, 0]
  async function* bytes(): AsyncGenerator<Uint8Array> {
    for await (const chunk of readBytes(context, path, what)) {
      yield chunk
      read += chunk.length
      terminal.progress(() => `Reading: ${size >= read ? `${percent(read, size)}, ` : ''}${counted(count, 'event')}`)
    }
  }
  const warn = (message: string): void => terminal.warn(message)
  const onStart = (ms: number): void => void (startedMs = ms >= 0 && ms < LATEST_T / 2 ? ms : 0)
  for await (const event of readRecording(bytes(), what, warn, { onStart, keepPauses: true })) {
    const series = list.add(event)
    if (series === undefined) continue
    if (event.t > LATEST_T) throw invalid(`${what} has an event at ${event.t} ms. "t" counts milliseconds from the start.`)
    const value = toPlain('topic' in event ? event.data : 'variable' in event ? event.value : undefined)
    await sorter.add({ t: event.t, series: series.id, text: exporter.encode(series, value) })
    count++
  }
  if (count === 0) terminal.warn(`${what} holds no messages or values, or none that the flags choose.`)
  return { count, startedMs }
}

async function* withProgress(
  { terminal, signal }: Context,
  batches: AsyncIterable<Sample[]>,
  count: number
): AsyncGenerator<Sample[]> {
  let written = 0
  for await (const batch of batches) {
    signal.throwIfAborted()
    yield batch
    written += batch.length
    terminal.progress(() => `Writing: ${percent(written, count)}`)
  }
}

function percent(part: number, whole: number): string {
  return `${Math.floor(100 * part / whole)}%`
}
