import { now } from '../../../src/base/time.ts'
import { sleepUntil } from '../abortable.ts'
import { join } from '../connection.ts'
import type { Context } from '../context.ts'
import { counted, emit, showMs } from '../output.ts'
import { isNamed, needing } from '../waiting.ts'

export async function ping(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const [count, intervalMs] = [args.count('count') ?? 3, args.duration('interval') ?? 1000]
  const { peer } = await join(context)
  const target = args.operands[0] ?? peer.peers()[0]?.id ?? ''
  const { id, name } = await peer.waitFor(target, needing(context, peer, (other) => isNamed(other, target)))
  let [answered, least, most, sum] = [0, Infinity, 0, 0]
  try {
    for (let due = now(); answered < count; due += intervalMs) {
      await sleepUntil(due, signal)
      const rttMs = await peer.ping(id, { signal })
      ;[answered, least, most, sum] = [answered + 1, Math.min(least, rttMs), Math.max(most, rttMs), sum + rttMs]
      await emit(context, { peer: name, rttMs }, () => [`${name}  ${showMs(rttMs)}`])
    }
  } finally {
    if (answered > 1 && !args.flag('json')) {
      terminal.note(`${counted(answered, 'answer')}: least ${showMs(least)}, mean ${showMs(sum / answered)}, most ${showMs(most)}`)
    }
  }
}
