import { invalid, PinetError, quote } from '../../../src/base/errors.ts'
import { RESERVED_PREFIX } from '../../../src/base/names.ts'
import { suggest } from '../../../src/base/suggest.ts'
import type { Peer, PeerDetails } from '../../index.ts'
import { join } from '../connection.ts'
import type { Context } from '../context.ts'
import { Exit, explain } from '../exit.ts'
import { readValue } from '../input.ts'
import { emit, emitValue, table } from '../output.ts'
import { showValue } from '../values.ts'
import { isNamed, needing, patiently } from '../waiting.ts'

export async function call(context: Context): Promise<Exit> {
  const { args } = context
  const [name = '', operand] = args.operands
  if (args.flag('all') && args.flag('to')) throw invalid('Give only one of --all and --to.')
  const input = await readValue(context, operand)
  const { peer } = await join(context)
  if (args.flag('all')) return callAll(context, peer, name, input)

  // The command's own peer has the SDK's handlers too, and is never the one that is meant.
  const isBuiltIn = name.startsWith(RESERVED_PREFIX)
  const to = args.text('to') ?? (isBuiltIn ? peer.peers().find(({ guest }) => !guest)?.id : undefined)
  const fits = (other: PeerDetails): boolean => to === undefined ? other.handlers.includes(name) : isNamed(other, to)
  for await (const output of peer.stream(name, input, { ...needing(context, peer, fits), to })) {
    if (output !== undefined || args.flag('json')) await emitValue(context, output)
  }
  return Exit.Ok
}

async function callAll(context: Context, peer: Peer, name: string, input: unknown): Promise<Exit> {
  const { signal } = context
  const handlers = (): string[] => peer.topology().flatMap((other) => other.handlers)
  await patiently(context, () => name.startsWith(RESERVED_PREFIX) || handlers().includes(name))

  const results = await peer.callAll(name, input, { signal, from: peer.peers().map(({ id }) => id) })
  if (results.length === 0) throw new PinetError('NO_HANDLER', `No peer has the handler ${quote(name)}.${suggest(name, handlers())}`)
  const outcomes = results.map(({ peer: { name: from }, ...result }) => result.status === 'fulfilled'
    ? { peer: from, value: result.value as unknown }
    : { peer: from, error: { code: result.reason.code, message: explain(result.reason) } })
  await emit(context, outcomes, () => table([
    ['PEER', 'STATUS', 'RESULT'],
    ...outcomes.map(({ peer: from, value, error }) => [from, error?.code ?? 'ok', error?.message ?? showValue(value)])
  ]))
  return outcomes.some(({ error }) => error !== undefined) ? Exit.Failed : Exit.Ok
}
