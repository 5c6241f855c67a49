import type { ICryptoInterface } from '@chainsafe/libp2p-noise'
import { chacha20poly1305 } from '@noble/ciphers/chacha.js'
import { pureJsCrypto } from './noise-package.ts'
import { createPool } from './pool.ts'

export const TAG_BYTES = 16

/** Noise's own JavaScript primitives, with its cipher's results in pooled memory. */
export function portableCrypto(): ICryptoInterface {
  const allocate = createPool()
  return {
    ...pureJsCrypto,
    chaCha20Poly1305Encrypt: (plaintext, nonce, ad, key) =>
      chacha20poly1305(key, nonce, ad).encrypt(plaintext.subarray(), allocate(plaintext.byteLength + TAG_BYTES)),
    chaCha20Poly1305Decrypt(ciphertext, nonce, ad, key) {
      const plaintext = allocate(Math.max(0, ciphertext.byteLength - TAG_BYTES))
      return pureJsCrypto.chaCha20Poly1305Decrypt(ciphertext, nonce, ad, key, plaintext)
    }
  }
}
