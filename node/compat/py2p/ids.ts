import { randomBytes } from 'node:crypto'
import { PinetError, quote } from '../../../src/base/errors.ts'
import type { Endpoint } from '../protocol.ts'
import { sha256 } from './frames.ts'

const ALPHABET = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz'
const VERSION = '0.7'
/** A network has one transport, and its name there is part of the protocol id. */
const TRANSPORTS = { tcp: 'Plaintext', tls: 'SSL', ws: 'ws', wss: 'wss' } as const

const NO_SYNC = 'a sync network is a dictionary, and the gateway carries only messages. Move it to sharedMap().'
const NO_CHORD = 'a Chord network is a hash table, and the gateway carries only messages. Move it to peer.dht.'

export function randomId(): string {
  return base58(randomBytes(48))
}

export function protocolId(subnet: string, transport: Endpoint['transport']): string {
  return base58(sha256(subnet + TRANSPORTS[transport] + VERSION))
}

/** Why the gateway cannot join a subnet, if that is the default one of a sync or Chord network. */
export function unsupported(subnet: string): string | undefined {
  return subnet === 'chord' ? NO_CHORD : /^sync[01]?$/.test(subnet) ? NO_SYNC : undefined
}

/** A protocol id is a hash, so all that can be done is to try the likely ones. */
export function wrongNetwork(theirs: string, subnet: string, transport: Endpoint['transport']): PinetError {
  const found = ['chord', 'sync0', 'sync1', `${subnet}0`, `${subnet}1`, 'mesh']
    .find((other) => protocolId(other, transport) === theirs)
  const why = found === undefined || found === 'mesh'
    ? `it is on ${found ? 'the subnet "mesh"' : `another subnet, or has another protocol than ${VERSION}`}, and the gateway's \`subnet\` is ${quote(subnet)}.`
    : unsupported(found) ?? NO_SYNC
  return new PinetError('WRONG_NETWORK', why)
}

/** As one big-endian integer, so leading zeros leave no trace. */
function base58(bytes: Buffer): string {
  let text = ''
  for (let rest = BigInt(`0x${bytes.toString('hex')}`); rest > 0n; rest /= 58n) {
    text = ALPHABET.charAt(Number(rest % 58n)) + text
  }
  return text
}
