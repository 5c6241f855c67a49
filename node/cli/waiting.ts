import { PinetError, quote } from '../../src/base/errors.ts'
import { now } from '../../src/base/time.ts'
import type { Peer, PeerDetails, RequestOptions } from '../index.ts'
import { sleepUntil } from './abortable.ts'
import { POLL_MS, timeoutOf } from './connection.ts'
import type { Context } from './context.ts'

/** How long a request waits for something that no peer offers: enough for a mesh that is still forming. */
const GRACE_MS = 1000

/** Options for a request that needs a certain peer. A misspelt name should not cost the whole timeout. */
export function needing({ args, signal }: Context, peer: Peer, fits: (other: PeerDetails) => boolean): RequestOptions {
  const isPatient = args.flag('wait') || peer.topology().some(fits)
  return isPatient ? { signal } : { signal, timeoutMs: Math.min(GRACE_MS, timeoutOf(args)) }
}

/** With `--wait`, gives the mesh until the timeout to make `condition` true. */
export async function patiently({ args, signal }: Context, condition: () => boolean): Promise<void> {
  const deadline = args.flag('wait') ? now() + timeoutOf(args) : 0
  while (now() < deadline && !condition()) await sleepUntil(now() + POLL_MS, signal)
}

export function isNamed({ id, name }: PeerDetails, target: string | undefined): boolean {
  return target === undefined || target === name || target === id
}

/** Resolves when what was published has arrived. `stop` alone waits too briefly for a slow link. */
export async function delivered({ args, terminal, signal }: Context, peer: Peer): Promise<void> {
  const audience = new Set(peer.topology().filter(({ subscriptions }) => subscriptions.length > 0).map(({ id }) => id))
  let lost = peer.status === 'online' ? undefined : 'the mesh'
  // One that says goodbye, perhaps because of the last message, wanted no more.
  peer.on('leave', ({ id, name }, reason) => reason === 'lost' && audience.has(id) && (lost = quote(name)))
  let left = Infinity
  let movedAt = now()
  while (lost === undefined) {
    const { bytesUnconfirmed: bytes } = peer.stats()
    if (bytes === 0) return
    if (bytes < left) [left, movedAt] = [bytes, now()]
    if (now() - movedAt > timeoutOf(args)) {
      throw new PinetError('TIMEOUT', 'A subscriber has not confirmed the last messages. Raise --timeout for it.')
    }
    terminal.progress(() => `Delivering the last ${bytes} bytes...`)
    await sleepUntil(now() + POLL_MS, signal)
  }
  throw new PinetError('PEER_LOST', `Lost ${lost}, so the last messages may not have arrived.`)
}
