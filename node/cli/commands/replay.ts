import { invalid, PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { now } from '../../../src/base/time.ts'
import type { RecordedEvent } from '../../../src/recording/index.ts'
import { readRecording } from '../../../src/recording/index.ts'
import type { Peer, Variable } from '../../index.ts'
import { abortable, sleepUntil } from '../abortable.ts'
import { listening, stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { readBytes, STDIN } from '../files.ts'
import { counted, showElapsed } from '../output.ts'
import { delivered } from '../waiting.ts'
import { announce, logComings } from './up.ts'

/** Keeps a loop over a recording of one instant from spinning. */
const SHORTEST_PASS_MS = 100

export async function replay(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const [path = ''] = args.operands
  const [speed, loops, from] = [args.positive('speed') ?? 1, args.flag('loop'), args.text('from')]
  const what = path === '-' ? STDIN : quote(path)
  if (loops && path === '-') throw invalid('--loop needs a file, since standard input can be read only once.')
  if (!args.flag('listen') && !args.flag('connect') && !args.flag('discover')) {
    throw invalid('Say where to play it: --listen <address> for peers to connect to, or --connect <address>.')
  }
  let pass = 0
  async function* read(): AsyncGenerator<RecordedEvent> {
    const warn = (message: string): void => pass === 0 ? terminal.note(`Warning: ${message}`) : undefined
    for await (const event of readRecording(readBytes(context, path, what), what, warn)) {
      if (('data' in event || 'value' in event) && (from === undefined || event.from === from)) yield event
    }
  }

  let events = read()
  let next = await events.next()
  if (next.done === true) throw invalid(`${what} holds no messages or values${from === undefined ? '' : ` from ${quote(from)}`}.`)
  const { peer, online } = await stay(context, args.flag('listen') ? listening(args, args.list('listen')) : {})
  if (args.flag('listen')) {
    logComings(context, peer)
    await announce(context, peer)
    terminal.note('Waiting for a peer to connect.')
  }
  await online()

  const play = player(peer, args.flag('writable'))
  let played = 0
  for (; ; pass++) {
    const start = now()
    for (; next.done !== true; next = await events.next()) {
      const event = next.value
      // Each time counts from the start, so that lateness does not add up.
      await sleepUntil(start + event.t / speed, signal)
      await abortable(play(event), signal)
      played++
      terminal.progress(() => `At ${showElapsed(event.t)}${loops ? ` of pass ${pass + 1}` : ''}, ${counted(played, 'event')}`)
    }
    if (!loops) break
    await sleepUntil(start + SHORTEST_PASS_MS, signal)
    events = read()
    next = await events.next()
  }
  // A listener's audience may come and go, but a mesh that was dialled should get it all.
  await delivered(context, peer).catch((thrown: unknown) => {
    if (signal.aborted || !args.flag('listen')) throw thrown
  })
  terminal.note(`Replayed ${counted(played, 'event')}.`)
}

function player(peer: Peer, writable: boolean): (event: RecordedEvent) => Promise<void> {
  const variables = new Map<string, Variable<unknown>>()
  return async (event) => {
    try {
      if ('topic' in event) return await peer.publish(event.topic, event.data)
      if (!('value' in event)) return
      const known = variables.get(event.variable)
      if (known !== undefined) return await known.set(event.value)
      variables.set(event.variable, peer.vars.define(event.variable, event.value, { writable }))
    } catch (thrown) {
      const { code, message } = toPinetError(thrown, 'INVALID')
      throw new PinetError(code, `Cannot replay the event at ${event.t} ms. ${message}`)
    }
  }
}
