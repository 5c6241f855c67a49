import { ed25519 } from '@noble/curves/ed25519.js'
import { hmac } from '@noble/hashes/hmac.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { bytesToHex, randomBytes } from '@noble/hashes/utils.js'
import { fromString, toString } from 'uint8arrays'
import { utf8 } from '../base/bytes.ts'
import { isArray, isBytes } from '../base/checks.ts'
import { invalid, malformed, PinetError } from '../base/errors.ts'
import { Codec } from '../codec/index.ts'
import type { Network } from '../transport/index.ts'
import { checkPermissions, type Permissions } from './permissions.ts'

/** The digit is the version of the invite format. */
export const INVITE_PREFIX = 'pinet1_'
/** A grant crosses the wire before admission, when a connection gets only a few KiB. */
const LARGEST_GRANT = 4096

/** The public part of an invite. */
export interface Grant {
  readonly id: string
  readonly network: string
  readonly permissions: Permissions
  /** Only the member that its holder is attached to knows of it. A member of version 1 sees an ordinary guest. */
  readonly spectator: boolean
  readonly bytes: Uint8Array
}

export interface Invite {
  readonly grant: Grant
  /** Derived from the grant, so that changing a permission makes it useless. */
  readonly key: Uint8Array
  /** Lets a guest tell a member from another holder of the same invite. */
  readonly meshPublicKey: Uint8Array
}

/** Everything that a member derives from the secret. */
export class MeshKeys {
  readonly #root: Uint8Array
  readonly #network: string
  readonly #text?: string

  constructor(network: string, secret: string | Uint8Array = '') {
    this.#network = network
    if (typeof secret === 'string') this.#text = secret
    const bytes = typeof secret === 'string' ? utf8(secret.normalize()) : secret
    this.#root = hmac(sha256, utf8(`pinet-mesh/1 ${network}`), bytes)
  }

  get hasSpaceAround(): boolean {
    return this.#text !== this.#text?.trim()
  }

  /** The keys of this secret as it is often copied: with or without a space or a line break around it. */
  nearMisses(): MeshKeys[] {
    const core = this.#text?.trim() ?? ''
    const texts = core === '' ? [] : [core, `${core}\n`, `${core}\r\n`, `${core}\r`, `${core} `, ` ${core}`]
    return texts.map((text) => new MeshKeys(this.#network, text))
  }

  get memberKey(): Uint8Array {
    return prove(this.#root, 'member')
  }

  guestKey(grant: Uint8Array): Uint8Array {
    return prove(this.#root, 'guest', grant)
  }

  signForGuest(transcript: Uint8Array, sign: Network['sign'] = ed25519.sign): Uint8Array {
    return sign(transcript, prove(this.#root, 'signing'))
  }

  invite(permissions: Permissions, spectator = false): string {
    const codec = new Codec()
    const fields = [randomBytes(12), this.#network, checkPermissions(permissions)]
    const grant = codec.encode(spectator ? [...fields, true] : fields)
    if (grant.length > LARGEST_GRANT) {
      throw new PinetError('TOO_LARGE', `The permissions take more than ${LARGEST_GRANT} bytes. Use wildcards.`)
    }
    const meshPublicKey = ed25519.getPublicKey(prove(this.#root, 'signing'))
    return INVITE_PREFIX + toString(codec.encode([grant, this.guestKey(grant), meshPublicKey]), 'base64url')
  }
}

/** A proof of `key` that is good for one purpose only. */
export function prove(key: Uint8Array, purpose: string, data: Uint8Array = new Uint8Array(0)): Uint8Array {
  return hmac.create(sha256, key).update(utf8(`${purpose}\0`)).update(data).digest()
}

export function parseGrant(bytes: Uint8Array): Grant {
  const fields = new Codec().decode(bytes)
  const [id, network, rights, flag] = isArray(fields) ? fields : []
  if (!isBytes(id, 12) || typeof network !== 'string') throw malformed('a bad grant')
  return { id: bytesToHex(id), network, permissions: checkPermissions(rights), spectator: flag === true, bytes }
}

export function parseInvite(input: unknown): Invite {
  // An invite is a credential, so no error quotes it.
  const text = typeof input === 'string' ? input.trim() : ''
  if (!text.startsWith(INVITE_PREFIX)) {
    throw invalid(`That is not an invite: one starts with "${INVITE_PREFIX}". Make one with peer.invite().`)
  }
  try {
    const encoded = text.slice(INVITE_PREFIX.length, 2 * LARGEST_GRANT)
    const fields = new Codec().decode(fromString(encoded, 'base64url'))
    const [grant, key, meshPublicKey] = isArray(fields) ? fields : []
    if (!isBytes(grant) || !isBytes(key, 32) || !isBytes(meshPublicKey, 32)) throw malformed('a bad invite')
    return { grant: parseGrant(grant), key, meshPublicKey }
  } catch {
    throw invalid('The invite is damaged or cut short. Copy the whole of it again.')
  }
}
