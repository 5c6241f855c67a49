import { messageOf, PinetError } from '../base/errors.ts'
import type { Address, Network } from '../transport/index.ts'

export const CLONE_CURE =
  'If its `dataDir` was copied, as on a cloned SD card, delete the identity file in one of the two.'

export class DialledSelf extends PinetError {}

/** A dial that met this peer's own id reached either this peer, which then accepted a connection, or a copy. */
export function ownIdentity(elsewhere: boolean): PinetError {
  if (!elsewhere) return new DialledSelf('INVALID', 'that is this peer\'s own address.')
  return new PinetError('DUPLICATE', `it has the same identity as this peer. ${CLONE_CURE}`)
}

/** Turns what libp2p or a socket threw into the cause and the cure. */
export function explainDialFailure(address: Address, thrown: unknown, explain?: Network['explainDial']): PinetError {
  const prefix = `Cannot connect to ${address.url}`
  if (thrown instanceof PinetError) return new PinetError(thrown.code, `${prefix}: ${thrown.message}`, { cause: thrown })
  const text = thrown instanceof Error ? `${thrown.name} ${'code' in thrown ? thrown.code : ''} ${thrown.message}` : ''
  const why = causeOf(text) ?? explain?.(address, text) ?? `${messageOf(thrown)}.`
  return new PinetError('UNREACHABLE', `${prefix}: ${why}`, { cause: thrown })
}

function causeOf(text: string): string | undefined {
  if (/UnexpectedPeer|does not match expected/.test(text)) return 'another peer than the one in the address answered.'
  if (/UnsupportedProtocol/.test(text)) return 'it is a libp2p node, but runs no pinet-mesh of this protocol version.'
  return undefined
}
