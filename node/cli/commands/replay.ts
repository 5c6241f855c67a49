import { invalid, PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { now } from '../../../src/base/time.ts'
import { readRecording, type RecordedEvent, type RecordedLabels } from '../../../src/recording/index.ts'
import type { Peer, Variable } from '../../index.ts'
import { abortable, sleepUntil } from '../abortable.ts'
import { listening, stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { readBytes, STDIN } from '../files.ts'
import { announce, logJoinsAndLeaves } from '../listener-log.ts'
import { counted, showElapsed } from '../output.ts'
import { ReadAhead } from '../recording/read-ahead.ts'
import { delivered } from '../waiting.ts'

/** Keeps a loop over a recording of one instant from spinning. */
const SHORTEST_PASS_MS = 100
/** A pipe may bring an earlier event during a long wait. */
const LONGEST_WAIT_MS = 100
/** A recorder may have waited for the mesh for hours. */
const LONGEST_LEAD_IN_MS = 5000

type Playable = Extract<RecordedEvent, { topic: string } | { variable: string }>

export async function replay(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const [path = ''] = args.operands
  const [speed, loops, from] = [args.positive('speed') ?? 1, args.flag('loop'), args.text('from')]
  const what = path === '-' ? STDIN : quote(path)
  if (loops && path === '-') throw invalid('--loop needs a file, since standard input can be read only once.')
  if (!args.flag('listen') && !args.flag('connect') && !args.flag('discover')) {
    throw invalid('Say where to play it: --listen <address> for peers to connect to, or --connect <address>.')
  }
  const labels = new Map<string, RecordedLabels>()
  async function* parse(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Playable> {
    for await (const event of readRecording(bytes, what, (message) => terminal.warn(message))) {
      if (from !== undefined && event.from !== from) continue
      if ('labels' in event) labels.set(event.name, event.labels)
      if ('topic' in event || 'variable' in event) yield event
    }
  }
  const open = (): ReadAhead<Playable> => new ReadAhead(readBytes(context, path, what), parse, signal)

  let events = open()
  if (await events.peek() === undefined) {
    throw invalid(`${what} holds no messages or values${from === undefined ? '' : ` from ${quote(from)}`}.`)
  }
  const { peer, online } = await stay(context, args.flag('listen') ? listening(args, args.list('listen')) : {})
  if (args.flag('listen')) {
    logJoinsAndLeaves(context, peer)
    await announce(context, peer)
    terminal.note('Waiting for a peer to connect.')
  }
  await online()

  const play = player(peer, labels, args.flag('writable'))
  let played = 0
  for (let pass = 1; ; pass++) {
    const skippedMs = Math.max(0, ((await events.peek())?.t ?? 0) - LONGEST_LEAD_IN_MS)
    const start = now()
    for (let next; (next = await events.peek()) !== undefined;) {
      // Each time counts from the start, so that lateness does not add up.
      const due = start + (next.t - skippedMs) / speed
      if (due > now()) {
        await sleepUntil(Math.min(due, now() + LONGEST_WAIT_MS), signal)
        continue
      }
      const event = events.shift() ?? next
      await abortable(play(event), signal)
      played++
      terminal.progress(() => `At ${showElapsed(event.t)}${loops ? ` of pass ${pass}` : ''}, ${counted(played, 'event')}`)
    }
    if (!loops) break
    events = open()
    await sleepUntil(start + SHORTEST_PASS_MS, signal)
  }
  // A listener's audience may come and go, but a mesh that was dialled should get it all.
  await delivered(context, peer).catch((thrown: unknown) => {
    if (signal.aborted || !args.flag('listen')) throw thrown
  })
  terminal.note(`Replayed ${counted(played, 'event')}.`)
}

function player(
  peer: Peer,
  labels: ReadonlyMap<string, RecordedLabels>,
  writable: boolean
): (event: Playable) => Promise<void> {
  const variables = new Map<string, Variable<unknown>>()
  return async (event) => {
    try {
      if ('topic' in event) return await peer.publish(event.topic, event.data)
      const { variable: name, value } = event
      const known = variables.get(name)
      if (known !== undefined) return await known.set(value)
      variables.set(name, peer.vars.define(name, value, { ...labels.get(name), writable }))
    } catch (thrown) {
      const { code, message } = toPinetError(thrown, 'INVALID')
      throw new PinetError(code, `Cannot replay the event at ${event.t} ms. ${message}`)
    }
  }
}
