import { PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../../src/base/limits.ts'
import { checkOwnName, matches } from '../../../src/base/names.ts'
import type { Peer } from '../../index.ts'
import { abortable } from '../abortable.ts'
import { join, stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { boundsOf, describeGap, follow, timeOfDay } from '../follow.ts'
import { readLineValues, readValue } from '../input.ts'
import { counted, emit } from '../output.ts'
import { showValue } from '../values.ts'
import { delivered, patiently } from '../waiting.ts'

export async function pub(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const topic = checkOwnName('topic', args.operands[0], DEFAULT_LIMITS.maxNameLength)
  const isPiped = args.operands[1] === '-'
  const value = isPiped ? undefined : await readValue(context, args.operands[1])
  const { peer } = await join(context)
  const isHeard = (): boolean =>
    peer.topology().some(({ subscriptions }) => subscriptions.some((pattern) => matches(pattern, topic)))
  await patiently(context, isHeard)
  if (!isHeard()) {
    if (args.flag('wait')) throw new PinetError('NOT_FOUND', `No peer subscribed to ${quote(topic)} in time, so nothing was published.`)
    terminal.note(`No peer subscribes to ${quote(topic)} now.`)
  }
  if (isPiped) await publishLines(context, peer, topic)
  else await abortable(peer.publish(topic, value), signal)
  await delivered(context, peer)
}

export async function sub(context: Context): Promise<void> {
  const { args, terminal } = context
  const [pattern = '**'] = args.operands
  const bounds = boundsOf(args)
  const { peer, online } = await stay(context)
  const messages = peer.subscribe(pattern, undefined, {
    from: args.text('from'),
    onGap: (count, { from }) => terminal.note(describeGap(count, from.name))
  })
  online().then(() => messages.ready).then(() => terminal.note(`Subscribed to ${quote(pattern)}.`), () => {})
  await follow(context, bounds, messages, () => messages.unsubscribe(), ({ topic, data, from }) => {
    const time = new Date()
    return emit(context, { time: time.toISOString(), topic, from: from.name, data }, () =>
      [`${timeOfDay(time)}  ${from.name}  ${topic}  ${showValue(data)}`])
  })
}

async function publishLines(context: Context, peer: Peer, topic: string): Promise<void> {
  const { host, terminal, signal } = context
  for await (const { number, parse } of readLineValues(context)) {
    try {
      await abortable(peer.publish(topic, parse()), signal)
    } catch (thrown) {
      signal.throwIfAborted()
      await delivered(context, peer)
      const { code, message } = toPinetError(thrown, 'INVALID')
      throw new PinetError(code, `Stopped at line ${number}. ${message}`)
    }
    if (!host.stdin.isTTY) terminal.progress(() => `Published ${counted(number, 'line')}`)
  }
}
