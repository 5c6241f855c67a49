import { PinetError, quote, toPinetError } from '../../../src/base/errors.ts'
import { createPeer } from '../../index.ts'
import { timeoutOf } from '../connection.ts'
import type { Context } from '../context.ts'
import type { Admission } from '../credentials.ts'
import { counted, showMs } from '../output.ts'

export interface Finding {
  readonly step: string
  readonly outcome: string | PinetError
}

/** The steps that need a real peer. One handshake decides them, and its refusal says how far it came. */
export async function* checkAdmission(context: Context, url: string, admission: Admission): AsyncGenerator<Finding> {
  const { args, signal } = context
  const timeoutMs = timeoutOf(args)
  const peer = await createPeer({ ...admission, autoConnect: 0, discover: false, timeoutMs, logger: {} })
  context.defer(() => peer.stop())
  const asError = (thrown: unknown): PinetError => {
    signal.throwIfAborted()
    return toPinetError(thrown, 'UNREACHABLE')
  }
  const isGuest = admission.invite !== undefined
  const credential = isGuest ? 'invite' : 'secret'
  const network = isGuest && admission.network === undefined ? 'of the invite' : quote(admission.network ?? 'default')
  const sameNetwork = { step: 'network', outcome: `it is on the network ${network}` }

  const other = await peer.connect(url, { signal }).catch(asError)
  if (!(other instanceof PinetError)) {
    yield sameNetwork
    yield { step: credential, outcome: isGuest || admission.secret !== undefined ? 'accepted' : 'none is needed' }
    const answer = (ms: number): string =>
      `${quote(other.name)} answers in ${showMs(ms)}; ${counted(peer.peers().length, 'peer')} in reach`
    yield { step: 'mesh', outcome: await peer.ping(other.id, { signal }).then(answer, asError) }
  } else if (other.code === 'WRONG_NETWORK') {
    const cure = isGuest ? 'Ask for an invite made with its --network.' : 'Give its network with --network.'
    yield { step: 'network', outcome: new PinetError(other.code, `That peer is not on the network ${network}. ${cure}`) }
  } else if (other.code === 'BAD_SECRET' && !isGuest) {
    const cause = admission.secret === undefined
      ? 'That mesh has a secret, and none was given. Set PINET_SECRET, or give --secret-file.'
      : 'That peer has another secret, or none. Copy the secret again from a member.'
    yield* [sameNetwork, { step: credential, outcome: new PinetError(other.code, cause) }]
  } else if (other.code === 'BAD_SECRET' || other.code === 'DENIED') {
    yield* [sameNetwork, { step: credential, outcome: other }]
  } else {
    yield { step: 'link', outcome: other }
  }
}
