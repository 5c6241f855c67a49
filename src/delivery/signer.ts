import type { PrivateKey } from '@libp2p/interface'
import { ed25519 } from '@noble/curves/ed25519.js'
import { sha256 } from '@noble/hashes/sha2.js'
import { fromString } from 'uint8arrays'

/** What comes before the key in such an id: an identity multihash of 36 bytes, and libp2p's head of an Ed25519 key. */
const ED25519_ID_HEAD = [0, 36, 8, 1, 18, 32]

/** Ed25519 over the SHA-256 of a context and a body. It is synchronous, so signing keeps the order of packets. */
export interface Signer {
  /** Absent on a user's own libp2p node whose key was not passed in. */
  sign?(context: Uint8Array, body: Uint8Array): Uint8Array
  verify(id: string, context: Uint8Array, body: Uint8Array, signature: Uint8Array): boolean
}

/** A peer id holds its whole Ed25519 public key. Throws for any other kind of id. */
export function publicKeyOf(id: string): Uint8Array {
  const bytes = fromString(id, 'base58btc')
  if (bytes.length === 38 && ED25519_ID_HEAD.every((byte, i) => bytes[i] === byte)) return bytes.subarray(6)
  throw new Error('The peer id is not an Ed25519 key')
}

/** The signer for runtimes with no faster one. */
export function portableSigner(key?: PrivateKey): Signer {
  const digest = (context: Uint8Array, body: Uint8Array): Uint8Array =>
    sha256.create().update(context).update(body).digest()
  return {
    sign: key?.type === 'Ed25519'
      ? (context, body) => ed25519.sign(digest(context, body), key.raw.subarray(0, 32))
      : undefined,
    verify: (id, context, body, signature) => ed25519.verify(signature, digest(context, body), publicKeyOf(id))
  }
}
