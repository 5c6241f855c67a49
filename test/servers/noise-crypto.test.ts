import { defaultCrypto as stock } from '@chainsafe/libp2p-noise/crypto'
import { Uint8ArrayList } from 'uint8arraylist'
import { expect, test } from 'vitest'
import { noiseCrypto } from '../../node/noise-crypto.ts'
import { noise } from '../support/until.ts'

const ours = noiseCrypto()
const hex = (bytes) => Buffer.from(bytes.subarray()).toString('hex')
const inPieces = (bytes): any => new Uint8ArrayList(bytes.subarray(0, 7), bytes.subarray(7))

test.for([0, 1, 511, 512, 1200, 65_519])('%i bytes are sealed as stock Noise seals them, and a changed bit is refused', (length) => {
  for (const ad of [new Uint8Array(0), noise(32, 4)]) {
    const [plaintext, keys] = [noise(length), [noise(12, 2), ad, noise(32, 3)]]
    const sealed = Uint8Array.from(stock.chaCha20Poly1305Encrypt(plaintext, ...keys).subarray())
    for (const shape of [(bytes) => bytes, inPieces]) {
      expect(hex(ours.chaCha20Poly1305Encrypt(shape(plaintext), ...keys))).toBe(hex(sealed))
      expect(hex(ours.chaCha20Poly1305Decrypt(shape(sealed), ...keys))).toBe(hex(plaintext))
    }
    for (const at of [0, sealed.length - 1]) {
      expect(() => ours.chaCha20Poly1305Decrypt(sealed.with(at, sealed[at] ^ 1), ...keys)).toThrow()
    }
    expect(() => ours.chaCha20Poly1305Decrypt(sealed.subarray(0, 15), ...keys)).toThrow()
  }
})

test('it agrees on a key with stock Noise, and refuses a key of low order', () => {
  const [own, theirs] = [ours.generateX25519KeyPair(), stock.generateX25519KeyPair()]
  expect(hex(ours.generateX25519SharedKey(own.privateKey, theirs.publicKey)))
    .toBe(hex(stock.generateX25519SharedKey(theirs.privateKey, own.publicKey)))
  expect(() => ours.generateX25519SharedKey(own.privateKey, new Uint8Array(32))).toThrow()
})
