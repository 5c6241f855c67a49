import { PinetError, quote } from '../../../src/base/errors.ts'
import { matches } from '../../../src/base/names.ts'
import { suggest } from '../../../src/base/suggest.ts'
import type { Peer, PeerDetails } from '../../index.ts'
import { join, stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { boundsOf, follow, timeOfDay } from '../follow.ts'
import { readValue } from '../input.ts'
import { emit, emitValue, table } from '../output.ts'
import { showValue } from '../values.ts'
import { isNamed, needing, patiently } from '../waiting.ts'

export async function get(context: Context): Promise<void> {
  const { args, signal } = context
  const [name = '**'] = args.operands
  const from = args.text('from')
  const { peer } = await join(context)
  if (!name.includes('*')) {
    return emitValue(context, await peer.vars.get(name, { ...needing(context, peer, owns(name, from)), from }))
  }
  if (from !== undefined) await peer.waitFor(from, needing(context, peer, (other) => isNamed(other, from)))
  await patiently(context, () => absence(peer, name) === undefined)
  const values: Record<string, unknown> = await peer.vars.snapshot(name, { from, signal })
  const names = Object.keys(values).sort()
  if (names.length === 0) {
    throw new PinetError('NOT_FOUND', absence(peer, name) ?? `No variable that fits ${quote(name)} can be read there.`)
  }
  await emit(context, values, () => table([['NAME', 'VALUE'], ...names.map((each) => [each, showValue(values[each])])]))
}

export async function set(context: Context): Promise<void> {
  const [name = '', operand] = context.args.operands
  const to = context.args.text('to')
  const value = await readValue(context, operand)
  const { peer } = await join(context)
  await peer.vars.set(name, value, { ...needing(context, peer, owns(name, to)), to })
}

export async function watch(context: Context): Promise<void> {
  const { args, terminal } = context
  const [pattern = '**'] = args.operands
  const [bounds, maxHz] = [boundsOf(args), args.positive('max-hz')]
  const { peer, online } = await stay(context)
  const changes = peer.vars.watch(pattern, undefined, { from: args.text('from'), maxHz })
  online().then(() => {
    const why = absence(peer, pattern)
    if (why !== undefined) terminal.note(`${why} Waiting for one.`)
  }, () => {})
  await follow(context, bounds, changes, () => changes.unsubscribe(), ({ name, value, from, stale }) => {
    const time = new Date()
    return emit(context, { time: time.toISOString(), name, from: from.name, value, stale }, () =>
      [`${timeOfDay(time)}  ${from.name}  ${name}  ${showValue(value)}${stale ? '  (stale)' : ''}`])
  })
}

function owns(name: string, target: string | undefined): (other: PeerDetails) => boolean {
  return (other) => target === undefined ? other.variables.includes(name) : isNamed(other, target)
}

function absence(peer: Peer, pattern: string): string | undefined {
  const names = peer.topology().flatMap(({ variables }) => variables)
  if (names.some((name) => matches(pattern, name))) return undefined
  return `No peer has a variable${pattern === '**' ? '' : ` that fits ${quote(pattern)}`}.${suggest(pattern, names)}`
}
