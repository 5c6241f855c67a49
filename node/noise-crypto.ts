import {
  createCipheriv,
  createDecipheriv,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  getCiphers,
  type KeyObject,
  randomBytes
} from 'node:crypto'
import type { ICryptoInterface } from '@chainsafe/libp2p-noise'
import { Uint8ArrayList } from 'uint8arraylist'
import { portableCrypto, TAG_BYTES } from '../src/stack/portable-crypto.ts'

const CIPHER = 'chacha20-poly1305'
/** Below this, making a native cipher object costs more than the whole job does in JavaScript. */
const SMALLEST_NATIVE = 512
/** The DER that comes before a raw X25519 private key, from RFC 8410. */
const PRIVATE_HEADER = Buffer.from('302e020100300506032b656e04220420', 'hex')

/** Noise's primitives with no WebAssembly: the runtime's where they are faster, else those that a page uses. */
export function noiseCrypto(): ICryptoInterface {
  // Bun and Electron use BoringSSL, which may not offer the cipher.
  const smallestNative = getCiphers().includes(CIPHER) ? SMALLEST_NATIVE : Infinity
  const portable = portableCrypto()
  // Reading DER costs more than the key exchange itself, so each private key is read once.
  const imported = new WeakMap<object, KeyObject>()
  const keyOf = (key: { subarray(): Uint8Array }): KeyObject => {
    if (!imported.has(key)) imported.set(key, importPrivate(key.subarray()))
    return imported.get(key) as KeyObject
  }
  return {
    ...portable,

    generateX25519KeyPair() {
      const privateKey = randomBytes(32)
      const { x = '' } = createPublicKey(keyOf(privateKey)).export({ format: 'jwk' })
      return { privateKey, publicKey: Buffer.from(x, 'base64url') }
    },

    generateX25519SharedKey: (own, theirs) => diffieHellman({
      privateKey: keyOf(own),
      publicKey: importPublic(theirs.subarray())
    }),

    chaCha20Poly1305Encrypt(plaintext, nonce, ad, key) {
      const { byteLength } = plaintext
      if (byteLength < smallestNative) return portable.chaCha20Poly1305Encrypt(plaintext, nonce, ad, key)
      const cipher = createCipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES })
      if (ad.length > 0) cipher.setAAD(ad, { plaintextLength: byteLength })
      // In pieces, to save a copy. Noise's types name an older version of the list.
      const pieces = plaintext instanceof Uint8Array ? [plaintext] : [...plaintext]
      const sealed = pieces.map((piece) => cipher.update(piece))
      // A stream cipher has no bytes left to give.
      cipher.final()
      return new Uint8ArrayList(...sealed, cipher.getAuthTag()) as never
    },

    chaCha20Poly1305Decrypt(ciphertext, nonce, ad, key) {
      const end = ciphertext.byteLength - TAG_BYTES
      if (end < smallestNative) return portable.chaCha20Poly1305Decrypt(ciphertext, nonce, ad, key)
      const decipher = createDecipheriv(CIPHER, key, nonce, { authTagLength: TAG_BYTES })
      if (ad.length > 0) decipher.setAAD(ad, { plaintextLength: end })
      decipher.setAuthTag(ciphertext.subarray(end))
      const plaintext = decipher.update(ciphertext.subarray(0, end))
      // Throws unless the tag is right.
      decipher.final()
      return plaintext
    }
  }
}

function importPublic(key: Uint8Array): KeyObject {
  const x = Buffer.from(key).toString('base64url')
  return createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'X25519', x } })
}

function importPrivate(key: Uint8Array): KeyObject {
  return createPrivateKey({ format: 'der', type: 'pkcs8', key: Buffer.concat([PRIVATE_HEADER, key]) })
}
