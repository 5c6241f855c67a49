import { createHash, createPrivateKey, createPublicKey, type KeyObject, sign, verify } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { deflateRawSync, inflateRawSync } from 'node:zlib'
import type { PrivateKey } from '@libp2p/interface'
import type { Compression, Network } from '../src/transport/index.ts'
import { publicKeyOf, type Signer } from '../src/delivery/index.ts'

/** What Node does faster, or knows better, than the portable code. */

const MOST_CACHED_KEYS = 1024
/** What makes an Ed25519 seed a PKCS #8 key. */
const SEED_HEADER = Buffer.from('302e020100300506032b657004220420', 'hex')

export const zlibCompression: Compression = {
  deflate: (bytes) => deflateRawSync(bytes, { level: 1 }),
  inflate: (bytes, limit) => new Uint8Array(inflateRawSync(bytes, { maxOutputLength: limit }))
}

export function nativeSigner(key: PrivateKey): Signer {
  const seed = base64url(key.raw.subarray(0, 32))
  const own = createPrivateKey({ format: 'jwk', key: { ...jwk(key.publicKey.raw), d: seed } })
  const known = new Map<string, KeyObject>()
  return {
    sign: (context, body) => sign(null, digest(context, body), own),
    verify(id, context, body, signature) {
      if (known.size >= MOST_CACHED_KEYS) known.clear()
      const publicKey = known.get(id) ?? createPublicKey({ format: 'jwk', key: jwk(publicKeyOf(id)) })
      known.set(id, publicKey)
      return verify(null, digest(context, body), publicKey, signature)
    }
  }
}

/** It keeps the last key, since importing one takes far longer than signing. */
export function nativeSign(): Network['sign'] {
  let last: { seed: Buffer, key: KeyObject } | undefined
  return (message, seed) => {
    if (last?.seed.equals(seed) !== true) {
      const key = createPrivateKey({ format: 'der', type: 'pkcs8', key: Buffer.concat([SEED_HEADER, seed]) })
      last = { seed: Buffer.from(seed), key }
    }
    return sign(null, message, last.key)
  }
}

/** Equal for processes that share a loopback interface. The host name alone would not do: new Pis all have one. */
export function hostId(): string {
  const hash = createHash('sha256').update(hostname())
  if (process.platform === 'linux') {
    try {
      hash.update(readFileSync('/proc/sys/kernel/random/boot_id')).update(readlinkSync('/proc/self/ns/net'))
    } catch {
      // A sandbox may hide /proc, and then the host name is all that there is.
    }
  }
  return hash.digest('base64url').slice(0, 12)
}

function digest(context: Uint8Array, body: Uint8Array): Buffer {
  return createHash('sha256').update(context).update(body).digest()
}

function jwk(publicKey: Uint8Array): Record<string, string> {
  return { kty: 'OKP', crv: 'Ed25519', x: base64url(publicKey) }
}

function base64url(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('base64url')
}
