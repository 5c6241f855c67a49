import { assert } from 'chai'
import { failure } from '../support/until.ts'

/**
 * The behaviour suite runs in Node and in a page, so it uses nothing of Vitest. A scenario gets `peers(...options)`,
 * which resolves with one peer for each argument, named a, b, c…, all in one mesh. From b to c there is a forwarder.
 */
export type Scenarios = Record<string, (peers: (...options: object[]) => Promise<any[]>) => Promise<void>>

/** Asserts that `work` fails with a `PinetError` of this code, whose message fits the pattern. */
export async function fails(work, code, pattern = /./) {
  const error = await failure(work)
  assert.deepEqual([error.name, error.code], ['PinetError', code], error.message)
  assert.match(error.message, pattern)
  return error
}

/** Resolves when every reachable peer knows what this member offers now. */
export async function announced(peer) {
  const subscription = peer.subscribe('test.announced', () => {})
  await subscription.ready
  subscription.unsubscribe()
}

/** Resolves when each peer sees all the others, and knows what they offer. */
export async function meshed(...peers) {
  await Promise.all(peers.flatMap((peer) => peers.map((other) => peer.waitFor(other.id))))
  await Promise.all(peers.map(announced))
}

export const nameAt = (index) => String.fromCharCode(97 + index)
