import { existsSync } from 'node:fs'
import { PinetError } from '../../../src/base/errors.ts'
import { atMost, now } from '../../../src/base/time.ts'
import { header, toJson } from '../../../src/recording/index.ts'
import { abortable, sleepUntil } from '../abortable.ts'
import { stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { alreadyExists, EXISTS_CURE } from '../files.ts'
import { boundsOf, describeGap } from '../follow.ts'
import { counted, showElapsed } from '../output.ts'
import { Capture } from '../recording/capture.ts'
import { RecordingClock } from '../recording/clock.ts'
import { selectionOf } from '../recording/selection.ts'
import { DurableFile, Recorder } from '../recording/writer.ts'

const BATCH_MS = 250
/** How long the end of a recording waits for history that is on its way. */
const LAST_HISTORY_MS = 5000

export async function record(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const [path = ''] = args.operands
  const [{ count, forMs }, selection] = [boundsOf(args), selectionOf(args)]
  if (path !== '-' && !args.flag('force') && existsSync(path)) throw alreadyExists(path, EXISTS_CURE)
  const { peer, online } = await stay(context)
  const [clock, recorder] = [new RecordingClock(), new Recorder()]
  let [endsAt, holes] = [Infinity, 0]
  const capture = new Capture(peer, selection, clock, (event) => {
    if (event.t > endsAt || (recorder.events >= count && !('labels' in event))) return
    recorder.add(event)
    if (!('gap' in event)) return
    if (event.name === undefined) terminal.note(describeGap(event.gap ?? Infinity, event.from ?? ''))
    else holes++
  })

  // Only now, so that a wrong address or secret leaves no file behind and replaces none.
  await online()
  const file = path === '-' ? undefined : await DurableFile.create(path, args.flag('force'))
  if (file !== undefined) context.defer(() => file.close())
  const save = (lines = recorder.take()): Promise<void> => file?.append(lines) ?? terminal.printLast(lines)
  const summary = (): string =>
    `${counted(recorder.events, 'event')} in ${showElapsed(Math.min(endsAt, clock.elapsedMs))}`
  const end = now() + forMs
  await save([toJson(header(clock.startedMs))])
  abortable(capture.ready, signal)
    .then(() => endsAt === Infinity && terminal.note('Recording. Ctrl-C ends it.'), () => {})
  while (!signal.aborted && recorder.events < count && now() < end) {
    await sleepUntil(Math.min(end, now() + BATCH_MS), signal).catch(() => {})
    capture.fetchLabels()
    await save()
    terminal.progress(summary)
  }
  endsAt = clock.elapsedMs
  if (peer.status === 'online') await atMost(LAST_HISTORY_MS, capture.idle())
  capture.stop()
  await save()
  terminal.note(`Recorded ${summary()}${file === undefined ? '' : ` to ${path}`}.`)
  if (holes > 0) {
    terminal.note(`Marked ${counted(holes, 'hole')} in variables. An outage is filled only if the owner returns, and its historyMs covers it.`)
  }
  if (recorder.dropped > 0) {
    throw new PinetError('OVERLOADED', `Dropped ${counted(recorder.dropped, 'event')}, because writing was too slow.`)
  }
  signal.throwIfAborted()
}
