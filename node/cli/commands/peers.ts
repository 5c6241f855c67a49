import type { PeerDetails } from '../../index.ts'
import { join } from '../connection.ts'
import type { Context } from '../context.ts'
import { emit, showMs, table } from '../output.ts'
import { showValue } from '../values.ts'
import { isNamed, needing } from '../waiting.ts'

/** A peer that is lost but not yet known to be should not hold up the list. */
const PING_MS = 2000

type Described = Omit<PeerDetails, 'group'> & { group: string | null, rttMs: number | null }

export async function peers(context: Context): Promise<void> {
  const { args: { operands: [target] }, signal } = context
  const { peer } = await join(context)
  const wanted = target === undefined
    ? undefined
    : await peer.waitFor(target, needing(context, peer, (other) => isNamed(other, target)))
  const others = peer.topology().slice(1)
  const described = await Promise.all(others.filter((other) => isNamed(other, wanted?.id)).map(async (other) => ({
    ...other,
    group: other.group ?? null,
    links: other.links.filter((id) => id !== peer.id),
    rttMs: await peer.ping(other.id, { signal, timeoutMs: PING_MS }).catch(() => null)
  })))
  const [first] = described
  if (wanted !== undefined && first !== undefined) return emit(context, first, () => details(first, others))
  await emit(context, described, () => table([
    ['NAME', 'ROLE', 'GROUP', 'HOPS', 'RTT', 'ADDRESSES'],
    ...described.map(row)
  ]))
}

function row(one: Described): string[] {
  return [one.name, roleOf(one), one.group ?? '-', String(one.hops), rttOf(one), one.addresses.join(' ') || '-']
}

function details(one: Described, all: readonly PeerDetails[]): string[] {
  const list = (title: string, items: readonly string[]): string[][] =>
    (items.length > 0 ? items.toSorted() : ['-']).map((item, i) => [i === 0 ? title : '', item])
  return table([
    ['Name', one.name],
    ['Id', one.id],
    ['Role', roleOf(one)],
    ['Group', one.group ?? '-'],
    ['Meta', showValue(one.meta)],
    ['Round trip', rttOf(one)],
    ...list('Addresses', one.addresses),
    ...list('Neighbours', one.links.map((id) => all.find((other) => other.id === id)?.name ?? id)),
    ...list('Handlers', one.handlers),
    ...list('Variables', one.variables),
    ...list('Subscriptions', one.subscriptions)
  ])
}

function roleOf({ guest, hub }: Described): string {
  return guest ? 'guest' : hub ? 'hub' : 'member'
}

function rttOf({ rttMs }: Described): string {
  return rttMs === null ? '-' : showMs(rttMs)
}
