import { createHmac, randomBytes } from 'node:crypto'
import { noise } from '@chainsafe/libp2p-noise'
import { tcp } from '@libp2p/tcp'
import { lpStream } from '@libp2p/utils'
import { yamux } from '@libp2p/yamux'
import { decode, encode } from '@msgpack/msgpack'
import { multiaddr } from '@multiformats/multiaddr'
import { createLibp2p } from 'libp2p'
import { onTestFinished } from 'vitest'

/** Protocol version 1 as docs/protocol.md gives it. It shares no code with src/, so it stays put when that changes. */

const hmac = (key, ...parts) => parts.reduce((mac, part) => mac.update(part), createHmac('sha256', key)).digest()
const prove = (key, purpose, data: any = '') => hmac(key, `${purpose}\0`, data)
const bootOf = (id, salt) => prove(salt, 'boot', id).readUIntBE(0, 6)
const sized = (header, body) => Buffer.concat([Buffer.from((header + body.length).toString(16).padStart(8, '0'), 'hex'), body])

export function count(value) {
  return value < 128 ? [value] : [value % 128 + 128, ...count(Math.floor(value / 128))]
}

export async function dialAsVersion1(address, secret) {
  const libp2p = await createLibp2p({ transports: [tcp()], connectionEncrypters: [noise()], streamMuxers: [yamux()] })
  onTestFinished(async () => void await libp2p.stop())
  const connection = await libp2p.dial(multiaddr(`/ip4/127.0.0.1/tcp/${new URL(address).port}`))
  const stream = await connection.newStream('/pinet-mesh/1.0.0')
  const [id, theirId] = [libp2p.peerId.toString(), connection.remotePeer.toString()]

  const steps = lpStream(stream)
  const exchange = async (step): Promise<any> => {
    await steps.write(encode(step))
    return decode((await steps.read()).subarray())
  }
  const [nonce, salt] = [randomBytes(32), randomBytes(16)]
  const key = prove(hmac('pinet-mesh/1 default', secret), 'member')
  const challenge = await exchange({ nonce, network: prove(nonce, 'network', 'default'), motive: 'asked' })
  const transcript = encode(['default', id, theirId, nonce, challenge.nonce])
  const welcome = await exchange({ proof: prove(key, 'dialler', transcript), grant: null, salt, inflates: false })
  if (!prove(key, 'acceptor', transcript).equals(welcome.proof)) throw new Error('The acceptor\'s proof is wrong')
  await steps.write(encode({}))
  steps.unwrap()

  const lanes = Array.from({ length: 6 }, () => Buffer.alloc(0))
  let unread = Buffer.alloc(0)
  stream.addEventListener('message', ({ data }) => {
    unread = Buffer.concat([unread, data.subarray()])
    while (unread.length >= 4 && unread.length >= 4 + unread.readUIntBE(1, 3)) {
      const end = 4 + unread.readUIntBE(1, 3)
      lanes[unread[0]] = Buffer.concat([lanes[unread[0]], unread.subarray(4, end)])
      unread = unread.subarray(end)
    }
  })

  const [boot, theirBoot] = [bootOf(id, salt), bootOf(theirId, welcome.salt)]
  const send = (lane, ...bytes) => stream.send(sized(lane * 2 ** 24, sized(0, Buffer.from(bytes))))
  return {
    /** All that has come on a lane so far, as hexadecimal. */
    received: (lane) => lanes[lane].toString('hex'),
    send,
    announce(name, offers) {
      const profile = { id, name, hub: false, meta: encode({}), host: 'old', sign: false, maxMessageBytes: 1 << 24 }
      const changes = [['link', theirBoot.toString(36)], ...offers].map((offer) => [...offer, true])
      send(1, 1, ...encode([boot, 1, 0, profile, changes]))
      send(1, 3)
      send(1, 4)
    },
    sendEntries(lane, channel, serial, hex) {
      const head = [5, channel, 255, ...count(boot), 1, ...count(theirBoot), 0, 0]
      send(lane, ...head, ...count(serial), 0, ...count(theirBoot), ...Buffer.from(hex, 'hex'))
    }
  }
}
