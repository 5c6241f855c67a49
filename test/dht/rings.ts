import { graph, memory } from '../support/peers.ts'
import { range, until } from '../support/until.ts'

/** Many peers share one thread here, on a machine that may be busy. */
export const PATIENT = { timeoutMs: 50_000, deadAfterMs: 60_000, limits: { handshakeMs: 50_000 } }

export const line = (count) => range(count - 1).map((i) => [i, i + 1])
export const star = (count) => range(count - 1).map((i) => [i + 1, 0])
export const everyPair = (count) => range(count).flatMap((i) => range(i).map((j) => [i, j]))

export const numbered = (count, prefix = 'key') => new Map(range(count).map((i) => [`${prefix}${i}`, i]))
export const names = (members) => members.map(({ name }) => name)
export const stored = (peers) => peers.reduce((sum, { dht }) => sum + dht.ring().stored, 0)

export async function collect(items) {
  const all = []
  for await (const item of items) all.push(item)
  return all
}

/** Whether the peers' own Chord pointers make one ring, in order of position, with no slot in dispute. */
export function isWhole(peers) {
  const views = peers.map(({ dht }) => dht.ring())
  if (views.some(({ self }) => self === undefined)) return false
  views.sort((a, b) => a.self.position - b.self.position)
  const at = (i) => views.at(i % views.length).self
  return views.every(({ predecessor, successors, members }, i) =>
    members.length === peers.length && predecessor?.id === at(i - 1).id &&
    (peers.length === 1 || Math.abs(at(i).position - at(i + 1).position) > 1e-5) &&
    successors.map(({ id }) => id).join() === range(peers.length - 1).map((step) => at(i + step + 1).id).join())
}

/** Resolves when the ring is whole and holds exactly its copies of this many keys. */
export const repaired = (peers, keys) =>
  until(() => isWhole(peers) && stored(peers) === keys * Math.min(5, peers.length), PATIENT.timeoutMs)

/** Peers on an in-memory network that all join at once. */
export async function ring(count, edges = everyPair(count), options = {}) {
  const network = memory()
  const peers = await graph(network, count, edges, { ...PATIENT, ...options })
  await Promise.all(peers.map(({ dht }) => dht.join()))
  await until(() => isWhole(peers), PATIENT.timeoutMs)
  return { network, peers }
}
