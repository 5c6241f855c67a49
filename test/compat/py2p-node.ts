import { createHash } from 'node:crypto'
import { unzipSync } from 'node:zlib'
import { decodeMulti, encode } from '@msgpack/msgpack'
import { until } from '../support/until.ts'
import vectors from './py2p-vectors.json'
import { dial } from './sockets.ts'

/** A stand-in for py2p that shares no code with the gateway. */

export const MESH_ID = vectors.protocolIds['mesh|Plaintext']
export const bin = (text) => new Uint8Array(Buffer.from(text))
export const seconds = () => Math.floor(Date.now() / 1000)

export function framed(body) {
  const length = Buffer.alloc(4)
  length.writeUInt32BE(body.length)
  return Buffer.concat([length, body])
}

export const hashed = (packed) => Buffer.concat([createHash('sha256').update(packed).digest(), packed])
export const frame = (...fields) => framed(hashed(encode(fields, { maxDepth: 1000 })))

export function handshake(id, { protocol = MESH_ID, codes = [], time = seconds(), as = bin, port = 1 } = {}) {
  return frame(2, as(id), time, 5, as(id), as(protocol), ['127.0.0.1', port], codes)
}

/** The whole frames in these bytes. */
export function packetsIn(bytes) {
  const packets = []
  for (let at = 0; at + 4 <= bytes.length && at + 4 + bytes.readUInt32BE(at) <= bytes.length;) {
    const raw = bytes.subarray(at, at += 4 + bytes.readUInt32BE(at))
    const isPlain = hashed(raw.subarray(36)).equals(raw.subarray(4))
    const body = isPlain ? raw.subarray(4) : unzipSync(raw.subarray(4))
    if (!hashed(body.subarray(32)).equals(body)) throw new Error('A frame has the wrong checksum.')
    const [main, sender, time, sub, ...values] = decodeMulti(new Uint8Array(body.subarray(32))).next().value as any[]
    packets.push({ raw, isPlain, id: body.toString('hex', 0, 32), main, sender, time, sub, values })
  }
  return packets
}

/** A connection whose `packets` are those after the gateway's handshake and list of peers. */
export async function greet(end, hello) {
  end.write(hello)
  const [theirs] = await until(() => packetsIn(end.bytes).length >= 2 && packetsIn(end.bytes))
  const packets = (count) => until(() => {
    const all = packetsIn(end.bytes).slice(2)
    return all.length >= count && all
  })
  return Object.assign(end, { theirs, packets })
}

export async function joinAs(address, id, options = {}) {
  const node = await greet(await dial(address), handshake(id, options))
  return Object.assign(node, { say: (main, sub, ...values) => node.write(frame(main, bin(id), seconds(), sub, ...values)) })
}
