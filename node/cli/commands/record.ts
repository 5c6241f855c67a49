import { existsSync } from 'node:fs'
import { PinetError } from '../../../src/base/errors.ts'
import { matches } from '../../../src/base/names.ts'
import { now } from '../../../src/base/time.ts'
import { toJson, type Happening, header } from '../../../src/recording/index.ts'
import type { Peer } from '../../index.ts'
import { abortable, sleepUntil } from '../abortable.ts'
import { stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { alreadyExists } from '../files.ts'
import { boundsOf, describeGap } from '../follow.ts'
import { counted, showElapsed } from '../output.ts'
import { DurableFile, EXISTS_CURE, Recorder } from '../recording/writer.ts'

const BATCH_MS = 250

export async function record(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const [path = ''] = args.operands
  const { count, forMs } = boundsOf(args)
  if (path !== '-' && !args.flag('force') && existsSync(path)) throw alreadyExists(path, EXISTS_CURE)
  const { peer, online } = await stay(context)
  const recorder = new Recorder()
  let isOpen = true
  const ready = listen(context, peer, (happening) => {
    if (isOpen && recorder.events < count) recorder.add(happening)
  })

  // Only now, so that a wrong address or secret leaves no file behind and replaces none.
  await online()
  const file = path === '-' ? undefined : await DurableFile.create(path, args.flag('force'))
  if (file !== undefined) context.defer(() => file.close())
  const save = (lines = recorder.take()): Promise<void> => file?.append(lines) ?? terminal.printLast(lines)
  const summary = (): string => `${counted(recorder.events, 'event')} in ${showElapsed(recorder.elapsedMs)}`
  const end = now() - recorder.elapsedMs + forMs
  await save([toJson(header(Date.now()))])
  abortable(ready, signal).then(() => isOpen && terminal.note('Recording. Ctrl-C ends it.'), () => {})
  while (!signal.aborted && recorder.events < count && now() < end) {
    await sleepUntil(Math.min(end, now() + BATCH_MS), signal).catch(() => {})
    await save()
    terminal.progress(summary)
  }
  isOpen = false
  await save()
  terminal.note(`Recorded ${summary()}${file === undefined ? '' : ` to ${path}`}.`)
  if (recorder.dropped > 0) {
    throw new PinetError('OVERLOADED', `Dropped ${counted(recorder.dropped, 'event')}, because writing was too slow.`)
  }
  signal.throwIfAborted()
}

/** Resolves when every peer in reach knows what is wanted. */
function listen({ args, terminal }: Context, peer: Peer, add: (happening: Happening) => void): Promise<unknown> {
  const isAll = !args.flag('topic') && !args.flag('variable')
  const topics = isAll ? ['**'] : [...new Set(args.list('topic'))]
  const variables = isAll ? ['**'] : [...new Set(args.list('variable'))]
  const from = args.text('from')
  // A name that fits two patterns is recorded once.
  const isFirst = (patterns: string[], pattern: string, name: string): boolean =>
    patterns.find((each) => matches(each, name)) === pattern

  const starts = [
    ...topics.map((pattern) => () => peer.subscribe(pattern, (data: unknown, { topic, from: { name } }) => {
      if (isFirst(topics, pattern, topic)) add({ from: name, topic, data })
    }, {
      from,
      onGap(count, { from: { name } }) {
        add({ from: name, gap: Number.isFinite(count) ? count : null })
        terminal.note(describeGap(count, name))
      }
    })),
    ...variables.map((pattern) => () => peer.vars.watch(pattern, (value: unknown, { name, from: owner, stale }) => {
      if (!isFirst(variables, pattern, name)) return
      add(stale ? { from: owner.name, stale: name } : { from: owner.name, variable: name, value })
    }, { from }))
  ]
  let denials = 0
  return Promise.all(starts.map((start) => {
    try {
      return start().ready
    } catch (thrown) {
      // For a guest, "everything" is what its invite grants.
      if (isAll && thrown instanceof PinetError && thrown.code === 'DENIED' && ++denials < starts.length) return
      throw thrown
    }
  }))
}
