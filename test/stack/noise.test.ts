import fc from 'fast-check'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { streamPair } from '@libp2p/utils'
import { expect, test } from 'vitest'
import '../../node/shims.ts'
import { EncryptedPipe } from '../../src/stack/encrypted-pipe.ts'
import { silentLogger } from '../../src/stack/logger.ts'
import { noise } from '../../src/stack/noise-package.ts'
import { ciphersOf } from '../../src/stack/noise.ts'
import { noise as noiseBytes, until } from '../support/until.ts'

/** Two stock Noise connections, after their handshake. */
async function handshake() {
  const ends = await Promise.all([0, 1].map(async () => {
    const privateKey = await generateKeyPair('Ed25519')
    const upgrader: any = { getStreamMuxers: () => new Map() }
    return noise()({ privateKey, peerId: peerIdFromPrivateKey(privateKey), upgrader, logger: { forComponent: silentLogger } })
  }))
  const [out, into] = await streamPair()
  const [near, far] = await Promise.all([ends[0].secureOutbound(out), ends[1].secureInbound(into)])
  return { near: near.connection, far: far.connection, out }
}

/** An encrypted pipe on a socket that the test feeds and reads. */
function pipeOn(connection) {
  const end = { written: [], read: [], destroyed: false, feed: undefined, pipe: undefined }
  const socket = {
    attach: ({ data }) => (end.feed = data),
    write: (bytes) => end.written.push(bytes) > 0,
    close() {},
    destroy: () => (end.destroyed = true)
  }
  end.pipe = new EncryptedPipe(socket, ciphersOf(connection))
  end.pipe.attach({ data: (bytes) => end.read.push(...bytes), drain() {}, end() {} })
  return end
}

test('the pinned Noise still holds its ciphers where we take them from, and stock Noise reads what we write', async () => {
  const { near, far, out } = await handshake()
  const [ours, heard] = [pipeOn(near), []]
  far.addEventListener('message', ({ data }) => heard.push(Buffer.from(data.subarray())))
  const sent = noiseBytes(70_000)
  ours.pipe.write(sent)
  for (const message of ours.written) out.send(message)
  await until(() => Buffer.concat(heard).length === sent.length)
  expect(Buffer.concat(heard).equals(sent)).toBe(true)
})

test('the same messages are read wherever the stream is cut', async () => {
  const { near, far } = await handshake()
  const [writer, reader] = [pipeOn(near), pipeOn(far)]
  const messages = fc.array(fc.uint8Array({ maxLength: 300, size: 'max' }), { maxLength: 6 })
  fc.assert(fc.property(messages, fc.array(fc.constantFrom(1, 2, 3, 50, 318), { minLength: 1 }), (sent, sizes) => {
    for (const message of sent) writer.pipe.write(message)
    const bytes = writer.written.splice(0).flatMap((message) => [...message])
    for (let i = 0; bytes.length > 0; i++) reader.feed(Uint8Array.from(bytes.splice(0, sizes[i % sizes.length])))
    expect(reader.read.splice(0)).toEqual(sent.flatMap((message) => [...message]))
  }), { seed: 1, numRuns: 200 })
})

test.for(['altered', 'repeated', 'empty'])('a message that is %s ends the connection, and nothing after it is read', async (fault) => {
  const { near, far } = await handshake()
  const [writer, reader] = [pipeOn(near), pipeOn(far)]
  for (const byte of [1, 2, 3]) writer.pipe.write(Uint8Array.of(byte))
  const [first, second, third] = writer.written
  const bad = { altered: second.map((byte, i) => i === 2 ? byte ^ 1 : byte), repeated: first, empty: Uint8Array.of(0, 0) }[fault]
  reader.feed(Buffer.concat([first, bad, third]))
  expect([reader.read, reader.destroyed]).toEqual([[1], true])
})
