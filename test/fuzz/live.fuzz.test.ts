import { once } from 'node:events'
import { connect } from 'node:net'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Writer } from '../../src/base/bytes.ts'
import { prove } from '../../src/link/credentials.ts'
import { Lane } from '../../src/link/lanes.ts'
import { EntryType } from '../../src/delivery/entries.ts'
import { writeReceipt } from '../../src/routing/packet.ts'
import { until } from '../support/until.ts'
import { bytes, changes, count, damaged, edited, edits, mostly, payload, profileEdits, text, value } from './inputs.ts'
import { createRogue, EVERY_RIGHT } from './rogue.ts'
import { check } from './settings.ts'
import { startTarget } from './target.ts'
import { concat, encode, packetFrame, segment } from './wire.ts'

/** A real peer in its own process gets each input over loopback. After each, it must still serve its other link. */

const SHARE = 0.06
const UPGRADE = 'GET / HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n' +
  `Sec-WebSocket-Key: ${Buffer.alloc(16).toString('base64')}\r\n\r\n`
const prefixed = (body) => new Writer().count(body.length).raw(body).take()
const NOISE = concat(...['/multistream/1.0.0\n', '/noise\n'].map((line) => prefixed(Buffer.from(line))))

async function endsClean({ carriesOn, admitsNewcomer }) {
  await admitsNewcomer()
  await expect.poll(async () => (await carriesOn()).sockets).toBe(1)
  expect((await carriesOn(true)).heldMiB).toBeLessThan(100)
}

/** Sends bytes, ends its half of the connection, and waits for the peer to close the other. */
async function pour(address, data) {
  const socket = connect(Number(new URL(address).port), '127.0.0.1').resume().on('error', () => {})
  socket.end(data)
  await once(socket, 'close').catch(() => {})
}

test('before encryption: bytes on TCP, HTTP requests and WebSocket frames', async () => {
  const target = await startTarget({ limits: { handshakeMs: 3000 } })
  const opening = fc.oneof(bytes, damaged(fc.constant(NOISE)), bytes.map((body) => concat(NOISE, [0, body.length], body)))
  // The first byte holds the flags and the opcode, the second the mask bit and the length. A mask of zeros changes nothing.
  const frame = fc.tuple(fc.oneof(fc.constantFrom(0x82, 0x02, 0x80, 0x81, 0x88, 0x89, 0x8a), fc.nat(255)), opening)
    .map(([first, body]) => concat([first, 0xfe, body.length >> 8, body.length & 255, 0, 0, 0, 0], body))
  const frames = fc.array(fc.oneof(frame, frame, damaged(frame), fc.constant(concat([0x82, 0xff], Array(12).fill(0x7f)))))
  const request = mostly(fc.constant(Buffer.from(UPGRADE)), damaged(fc.constant(Buffer.from(UPGRADE))))
  await check(fc.asyncProperty(opening, request, frames, async (raw, head, rest) => {
    await Promise.all([pour(target.tcp, raw), pour(target.ws, raw), pour(target.ws, concat(head, ...rest))])
    await target.carriesOn()
  }), SHARE)
  await endsClean(target)
})

test('before admission: no handshake gets in without the secret, or learns of the mesh', async () => {
  const target = await startTarget()
  const rogue = await createRogue()
  const nonce = new Uint8Array(32)
  const hello = { nonce, network: prove(nonce, 'network', Buffer.from('default')), motive: 'asked' }
  const claim = { proof: nonce, grant: null, salt: nonce.subarray(16), inflates: true }
  const step = (honest) => {
    const field = fc.constantFrom(...Object.keys(honest), 'refused')
    const changed = fc.tuple(field, fc.oneof(value, bytes)).map(([key, other]) => encode({ ...honest, [key]: other }))
    const body = fc.oneof(fc.constant(encode(honest)), changed, damaged(changed), payload).map(prefixed)
    return mostly(body, damaged(body))
  }
  await check(fc.asyncProperty(fc.constantFrom('tcp', 'ws'), step(hello), step(claim), async (scheme, first, second) => {
    const { stream, close } = await rogue.open(target[scheme])
    let heard = ''
    stream.addEventListener('message', ({ data }) => (heard += Buffer.from(data.subarray())))
    stream.send(concat(first, second, prefixed(encode({}))))
    await stream.close().catch(() => {})
    await until(() => stream.status !== 'open' && stream.status !== 'closing')
    close()
    expect(heard).not.toMatch(/target|witness|speed|proof/)
    expect((await target.carriesOn()).links).toBe(1)
  }), SHARE)
  await endsClean(target)
})

/** The SDK's own services, so that the inputs reach their checks too. */
const NAMES = [
  ...['echo', 'hang', 'count', 'speed', 'a.b'],
  ...['ping', 'knows', 'snapshot', 'resend', 'info', 'message', 'dht', 'map.board'].map((name) => `pinet.${name}`)
]
const TYPES = Object.values(EntryType).filter((type) => typeof type === 'number')

const anyEntry = fc.record({
  type: mostly(fc.oneof(fc.constantFrom(...TYPES), fc.constantFrom(EntryType.Call, EntryType.Open, EntryType.Topic)), fc.nat(255)),
  name: mostly(fc.constantFrom(...NAMES), text),
  id: count,
  stamp: fc.oneof(fc.constant(0), count),
  payload: mostly(fc.oneof(value, fc.array(fc.oneof(count, bytes, text, value))).map(encode), payload)
})
const OPERATIONS = 'get scan watch set delete merge pop lookup follow write chord put fetch compare versions constructor'.split(' ')
const argument = fc.letrec((tie) => ({
  any: fc.oneof(count, fc.constantFrom('set', 'merge', 'skey', true, null), text, value.map(encode), fc.array(tie('any'), { maxLength: 4 }))
})).any
/** A request to the DHT or to a shared map. */
const operation = fc.record({
  type: fc.constantFrom(EntryType.Read, EntryType.Write, EntryType.Member),
  name: fc.constantFrom('pinet.dht', 'pinet.map.board'),
  id: count,
  payload: fc.tuple(fc.constantFrom(...OPERATIONS), fc.array(argument, { maxLength: 4 })).map((message) => encode(encode(message.flat())))
})
const entry = fc.oneof(anyEntry, anyEntry, operation)
const envelope = fc.record({
  channel: mostly(fc.nat(5), fc.nat(255)),
  after: mostly(fc.constant(0), count),
  clock: count,
  hopsLeft: fc.nat(255),
  signature: mostly(fc.constant(new Uint8Array(0)), fc.constant(new Uint8Array(64)))
}, { requiredKeys: ['channel'] })
const recipients = fc.subarray(['target', 'witness', 'nobody'], { minLength: 1 })
const bootsOf = (link, names) => names.map((name) => link.boots[name] ?? 1)

/** One thing that an admitted peer sends: `[how, ...arguments]`. */
const MOVES = {
  packet: (link, to, entries, fields) => link.packet(entries, { ...fields, to: bootsOf(link, to) }),
  damagedPacket: (link, to, entries, some) => link.frame(Lane.Bulk, edited(
    packetFrame({ origin: link.boot, to: bootsOf(link, to), channel: 0, serial: ++link.serial, entries }),
    some
  )),
  receipt: (link, to, fields) =>
    link.frame(Lane.Calls, writeReceipt(new Writer(), { ...fields, origin: link.boot, target: bootsOf(link, to)[0] })),
  record: (link, fields) => link.record(fields),
  frame: (link, lane, type, rest) => link.frame(lane, concat([type], rest)),
  segment: (link, kind, body) => link.write(segment(kind, body), new Uint8Array(8))
}
const move = (how, weight, ...parts) => ({ weight, arbitrary: fc.tuple(fc.constant(how), ...parts) })
const moves = fc.array(fc.oneof(
  move('packet', 12, recipients, fc.array(entry, { maxLength: 3 }), envelope),
  move('damagedPacket', 2, recipients, fc.array(entry, { maxLength: 3 }), edits),
  move('receipt', 2, recipients, fc.record({ kind: fc.nat(3), channel: fc.nat(6), hopsLeft: fc.nat(3), serial: count })),
  move('record', 4, fc.record({ changes: changes(fc.boolean()), clock: count, counter: count }, { requiredKeys: ['changes'] })),
  move('frame', 2, fc.nat(5), fc.nat(7), payload),
  move('segment', 1, fc.constantFrom(1, 2, 3, 4, 5, 6, 0x81, 0x85, 0xff), bytes)
), { minLength: 1, maxLength: 12, size: 'max' })

test.for(['member', 'guest'])('after admission: a %s can lose only its own link', async (kind) => {
  const target = await startTarget()
  const rogue = await createRogue(kind === 'guest' ? { invite: target.witness.invite(EVERY_RIGHT) } : undefined)
  const profile = fc.oneof(fc.constant({}), fc.constant({}), profileEdits)
  await check(fc.asyncProperty(fc.constantFrom('tcp', 'ws'), profile, moves, async (scheme, fields, all) => {
    let link = await rogue.join(target[scheme], { profile: fields })
    for (const [how, ...rest] of all) {
      if (!await link.survives()) link = await rogue.join(target[scheme])
      await MOVES[how](link, ...rest)
    }
    await link.survives()
    await target.carriesOn()
    link.close()
  }), SHARE)
  await endsClean(target)
})
