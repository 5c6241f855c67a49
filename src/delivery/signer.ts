import type { PrivateKey } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { ed25519 } from '@noble/curves/ed25519.js'
import { sha256 } from '@noble/hashes/sha2.js'

/** Ed25519 over the SHA-256 of a context and a body. It is synchronous, so signing keeps the order of packets. */
export interface Signer {
  /** Absent on a user's own libp2p node whose key was not passed in. */
  sign?(context: Uint8Array, body: Uint8Array): Uint8Array
  verify(id: string, context: Uint8Array, body: Uint8Array, signature: Uint8Array): boolean
}

/** A peer id holds its whole Ed25519 public key. Throws for any other kind of id. */
export function publicKeyOf(id: string): Uint8Array {
  const { publicKey } = peerIdFromString(id)
  if (publicKey?.type !== 'Ed25519') throw new Error('The peer id is not an Ed25519 key')
  return publicKey.raw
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
