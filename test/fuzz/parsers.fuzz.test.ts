import { isDeepStrictEqual } from 'node:util'
import { deflateRawSync } from 'node:zlib'
import { decode as unpack, encode as pack } from '@msgpack/msgpack'
import fc from 'fast-check'
import { afterEach, expect, test } from 'vitest'
import { zlibCompression } from '../../node/natives.ts'
import { Reader, TextCache, Writer } from '../../src/base/bytes.ts'
import { PinetError } from '../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { checkPattern, matches, overlaps } from '../../src/base/names.ts'
import { PatternIndex } from '../../src/base/pattern-index.ts'
import { Codec } from '../../src/codec/index.ts'
import { parseAddress } from '../../src/transport/address.ts'
import { MeshKeys, parseInvite } from '../../src/link/credentials.ts'
import { FRAMING_2 } from '../../src/link/framing.ts'
import { SegmentReader } from '../../src/link/segment-reader.ts'
import { SegmentWriter } from '../../src/link/segment-writer.ts'
import { FRAMING_1 } from '../../src/link/version-1.ts'
import { Window } from '../../src/link/window.ts'
import { entriesOf } from '../../src/delivery/body.ts'
import { readNote, writeNote } from '../../src/membership/offer-names.ts'
import { readPacket, readReceipt } from '../../src/routing/packet.ts'
import { ValueDecoder, ValueEncoder } from '../../src/routing/value-frames.ts'
import { RecordCodec } from '../../src/membership/record.ts'
import { failure, range } from '../support/until.ts'
import {
  bytes,
  changes,
  count,
  damaged,
  dotted,
  edited,
  edits,
  mostly,
  payload,
  profileEdits,
  text,
  value
} from './inputs.ts'
import { check } from './settings.ts'
import { concat, encode, packetFrame, segment, segments, uint32 } from './wire.ts'

const REFUSED = Symbol('refused')
const inherited = () => [Object, Array, Map, Set, Function].map(({ prototype }) => Reflect.ownKeys(prototype))
const clean = inherited()
afterEach(() => expect(inherited()).toEqual(clean))

/** What a parser returns, or REFUSED. Any failure but a refusal is a bug. */
function attempt(parse) {
  try {
    return parse()
  } catch (thrown) {
    if (thrown instanceof PinetError && (thrown.code === 'INVALID' || thrown.code === 'TOO_LARGE')) return REFUSED
    throw thrown
  }
}

/** A value as plain lists, with every type and prototype spelt out. Keys such as `constructor` confuse the matchers. */
function spelt(item) {
  if (typeof item !== 'object' || item === null) return item
  const type = [Object, Array, Map, Set, Date, Uint8Array].find(({ prototype }) => Object.getPrototypeOf(item) === prototype)
  const parts = type === Date ? [item.getTime()] : type === Object ? Object.entries(item) : [...item]
  return [type.name, ...parts.map(spelt)]
}

const codec = new Codec()

test('every value comes back as it was', () => check(fc.property(value, (given) => {
  expect(spelt(codec.decode(codec.encode(given)))).toEqual(spelt(given))
})))

test('any bytes are refused, or give a plain value that can be sent on', () => check(fc.property(payload, (given) => {
  const decoded = attempt(() => codec.decode(given))
  if (decoded !== REFUSED) expect(spelt(codec.decode(codec.encode(decoded)))).toEqual(spelt(decoded))
})))

test('numbers, text and lengths of every width are written and read as the MessagePack library does', () => {
  const edge = fc.tuple(fc.constantFrom(1, -1), fc.nat(53), fc.nat(2)).map(([sign, bits, off]) => sign * 2 ** bits + off - 1)
  const ofLength = (length) =>
    ['é'.repeat(length >> 1) + 'x'.repeat(length & 1), new Uint8Array(length), range(length), { ...range(length) }]
  const sized = fc.constantFrom(...[15, 16, 31, 32, 150, 151, 255, 256, 65_535, 65_536].flatMap(ofLength))
  const plain = mostly(fc.oneof(edge, fc.double(), fc.string({ unit: 'binary' }), fc.string()), sized)
  return check(fc.property(plain, fc.boolean(), (given, forceFloat32) => {
    const packed = pack(given, { forceFloat32 })
    expect(isDeepStrictEqual(codec.decode(packed), unpack(packed))).toBe(true)
    const isTagged = Object.is(given, -0) || /^\uFEFF/.test(typeof given === 'string' ? given : '')
    if (!isTagged) expect(Buffer.compare(codec.encode(given), pack(given))).toBe(0)
  }))
})

test('sender and receiver agree on what is within the limits', () => {
  const limits = fc.record({ maxDepth: fc.integer({ min: 1, max: 4 }), maxObjects: fc.integer({ min: 1, max: 12 }) })
  return check(fc.property(value, limits, (given, small) => {
    const strict = new Codec({ ...DEFAULT_LIMITS, ...small })
    expect(attempt(() => strict.decode(encode(given))) === REFUSED).toBe(attempt(() => strict.encode(given)) === REFUSED)
  }))
})

test.for([FRAMING_1, FRAMING_2])('frames of version $version survive any mix of lanes, compression and cuts', (framing) => {
  const frame = fc.tuple(fc.nat(5), fc.oneof(fc.nat(50), fc.nat(140_000)), fc.nat(255))
  return check(fc.property(fc.array(frame, { maxLength: 6 }), fc.array(fc.integer({ min: 1, max: 70_000 })), (frames, cuts) => {
    const [window, scratch] = [new Window(), new Uint8Array(65_536)]
    const writer = new SegmentWriter({ framing, window, scratch, compression: zlibCompression, pullValues() {} })
    const [sent, received] = [range(6).map(() => []), range(6).map(() => [])]
    const onFrame = (lane, body) => received[lane].push(Buffer.from(body).toString('hex'))
    const reader = new SegmentReader({ framing, compression: zlibCompression, largestFrame: () => Infinity, onFrame })
    for (const [lane, length, fill] of frames) {
      const body = Buffer.alloc(length, Uint8Array.of(fill, 1, 2))
      writer.push(lane, Uint8Array.of(fill), body)
      sent[lane].push(Buffer.concat([Uint8Array.of(fill), body]).toString('hex'))
    }
    for (writer.fill(); writer.length > 0; writer.fill()) {
      const write = scratch.slice(0, writer.length)
      const ends = [...cuts.map((cut) => cut % write.length).sort((a, b) => a - b), write.length]
      ends.forEach((end, i) => reader.push(write.subarray(ends[i - 1] ?? 0, end)))
    }
    expect(received).toEqual(sent)
  }), 0.15)
})

test.for([FRAMING_1, FRAMING_2])('damaged segments of version $version never give a frame above the limit', (framing) => {
  const { version } = framing
  const plain = fc.tuple(fc.nat(5), bytes).map(([lane, frame]) => concat(...segments(lane, frame, version)))
  const count = (value) => new Writer().count(value).take()
  const packed = fc.tuple(fc.nat(5), bytes).map(([lane, frame]) => {
    const block = deflateRawSync(concat(version === 1 ? uint32(frame.length) : count(frame.length), frame))
    return version === 1 ? segment(lane | 0x80, block) : concat(count(block.length * 32 + 8 + lane), block)
  })
  return check(fc.property(fc.array(fc.oneof(plain, packed, damaged(plain), damaged(packed))), (chunks) => {
    const onFrame = (_, frame) => expect(frame.length).toBeLessThanOrEqual(150)
    const reader = new SegmentReader({ framing, compression: zlibCompression, largestFrame: () => 150, onFrame })
    attempt(() => chunks.forEach((chunk) => reader.push(chunk)))
  }))
})

const modest = fc.nat(2 ** 31 - 1).chain((low) => fc.constantFrom(low, low * 2 ** 18))
const updates = fc.array(fc.record({
  slot: fc.nat(7),
  version: modest,
  time: modest,
  payload: fc.oneof(bytes, fc.double().map((float) => encode(float))),
  audience: fc.constantFrom([1], [2 ** 47, 5], [])
}), { maxLength: 30 })
const valueName = fc.record({ owner: fc.integer({ min: 1, max: 3 }), name: fc.stringMatching(/^(cell|é|😀|😁|\.|\d){0,6}$/u) })
const valueNames = fc.array(valueName, { minLength: 8, maxLength: 8 })

function valueFrames(names, given) {
  const encoder = new ValueEncoder(() => 1234)
  return given.map(({ slot, audience, ...update }) => {
    const writer = new Writer().byte(7)
    encoder.write(writer, { ...update, of: names[slot] }, audience, 0)
    return writer.take()
  })
}

test('values come back as they were, under their names and for their audiences', () =>
  check(fc.property(valueNames, updates, (names, given) => {
    const [decoder, received] = [new ValueDecoder(new TextCache()), []]
    const sink = { update: (update, audience) => received.push({ ...update, audience }), clock() {} }
    for (const frame of valueFrames(names, given)) decoder.read(frame, sink)
    expect(received).toEqual(given.map(({ slot, ...rest }) => ({ ...rest, of: names[slot] })))
  })))

test('damaged values are refused, or can be passed on', () =>
  check(fc.property(fc.tuple(valueNames, updates).chain(([names, given]) => fc.tuple(...valueFrames(names, given).map((frame) =>
    fc.oneof(fc.constant(frame), damaged(fc.constant(frame)), bytes)))), (frames) => {
    const [decoder, encoder, next] = [new ValueDecoder(new TextCache()), new ValueEncoder(() => 0), new ValueDecoder(new TextCache())]
    const [received, passedOn] = [[], []]
    attempt(() => frames.forEach((frame) => decoder.read(frame, { update: (...args) => received.push(args), clock() {} })))
    for (const [update, audience] of received) {
      const writer = new Writer().byte(7)
      encoder.write(writer, update, audience, 0)
      next.read(writer.take(), { update: (...args) => passedOn.push(args), clock() {} })
    }
    const gist = ([{ version, payload }]) => [version, payload]
    expect(passedOn.map(gist)).toEqual(received.map(gist))
  })))

const linkLike = fc.array(fc.jsonValue()).map((rest) => JSON.stringify(['link', ...rest]))

test('a note is read as it was written, and any other text is no note or a well-formed one', () =>
  check(fc.property(fc.oneof(fc.string(), linkLike), fc.nat(), (text, to) => {
    const link = { type: 'link', to, roundTripMs: 9, bytesPerMs: 7.2, condition: 'up' }
    const notes = [{ type: 'unsent', to, name: '' }, { type: 'rate', watch: to, maxHz: 0.5 }, link]
    for (const note of [...notes, readNote(text) ?? { type: 'v2' }]) expect(readNote(writeNote(note))).toEqual(note)
  })))

const entry = fc.record({ type: fc.nat(255), name: fc.string({ unit: 'binary' }), id: count, stamp: count, payload: bytes })
const packet = fc.record({ origin: count, to: fc.uniqueArray(count), channel: fc.nat(5), serial: count, entries: fc.array(entry) })

test('packets and entries come back as they were', () => {
  const names = new TextCache()
  return check(fc.property(packet, (given) => {
    const { origin, targets, channel, body } = readPacket(new Reader(packetFrame(given).subarray(1)))
    expect([origin, targets.map(({ boot }) => boot), channel]).toEqual([given.origin, given.to, given.channel])
    expect([...entriesOf(body, names)]).toEqual(given.entries)
  }))
})

test('damaged packets and receipts are refused, or hold numbers that can be written again', () =>
  check(fc.property(fc.oneof(damaged(packet.map(packetFrame)), bytes), (frame) => void attempt(() => {
    const { origin, target, serial } = readReceipt(new Reader(frame.subarray(1)))
    const entries = [...entriesOf(readPacket(new Reader(frame.subarray(1))).body, new TextCache())]
    for (const number of [origin, target, serial, ...entries.flatMap(({ id, stamp }) => [id, stamp])]) {
      expect(new Reader(new Writer().count(number).take()).count()).toBe(number)
    }
  }))))

test('a record that one peer accepts is accepted by the next', () => {
  const records = new RecordCodec()
  const profile = profileEdits.map((fields) => ({ id: 'i', name: 'n', host: 'h', meta: encode({}), maxMessageBytes: 1, ...fields }))
  const record = fc.tuple(mostly(count), mostly(count), mostly(count), fc.option(profile), changes(mostly(fc.constant(true), fc.boolean())))
  return check(fc.property(mostly(record.map(encode), damaged(record.map(encode))), (given) => {
    const update = attempt(() => records.decode(given))
    if (update !== REFUSED) expect(records.encode(records.decode(records.encode(update)))).toEqual(records.encode(update))
  }))
})

test('an altered invite is refused without being quoted, or no longer matches its key', async () => {
  const keys = new MeshKeys('car', 'a secret')
  const invite = keys.invite({ read: ['speed'] })
  const [prefix, encoded] = [invite.slice(0, 7), Buffer.from(invite.slice(7), 'base64url')]
  const refusals = await Promise.all(['', prefix].map(async (given) => (await failure(() => parseInvite(given))).message))
  const altered = edits.map((some) => prefix + Buffer.from(edited(encoded, some)).toString('base64url'))
  return check(fc.property(fc.oneof(altered, altered, text.map((rest) => prefix + rest), value), (given) => {
    try {
      const { grant, key } = parseInvite(given)
      if (Buffer.from(keys.guestKey(grant.bytes)).equals(key)) expect(grant.permissions).toEqual({ read: ['speed'] })
    } catch (thrown) {
      expect([thrown.code, thrown.message]).toEqual(['INVALID', expect.toBeOneOf(refusals)])
    }
  }))
})

test('an address is refused, or its canonical spelling means the same', () => {
  const part = (...usual) => mostly(fc.constantFrom(...usual), text)
  const url = fc.tuple(
    part('', 'tcp://', 'ws://', 'WSS://', 'memory://', 'http://'),
    part('car.local', '127.0.0.1', '1.2.3', '999.1.1.1', '01.2.3.4', '[::1]', '[::ffff:1.2.3.4]', '[1]', '', '-', '__proto__'),
    part('', ':0', ':80', ':65535', ':65536', ':-1', ':', ':1e3'),
    part('', '', '/', '/a/b', '//', '/%', '/%2F', '/a?b=c', '/é', '/\ud800')
  ).map((parts) => parts.join(''))
  const multiaddr = fc.array(part(
    '/ip4/127.0.0.1',
    '/ip6/::1',
    '/dns/a',
    '/dns4/a b',
    '/tcp/1',
    '/tcp/99999',
    '/tcp/x',
    '/ws',
    '/tls',
    '/wss',
    '/memory/a',
    '/p2p/x',
    '/',
    '/http-path/a%2Fb',
    '/http-path/%',
    '/p2p-circuit'
  ), { maxLength: 4 }).map((parts) => parts.join(''))
  return check(fc.property(fc.oneof(url, url, multiaddr, value), (given) => {
    const address = attempt(() => parseAddress(given))
    if (address === REFUSED) return
    const { url, scheme, host, port, path } = address
    expect(parseAddress(url)).toMatchObject({ url, scheme, host, port, path })
  }))
})

test('patterns match as a regular expression would, in the index too', () => {
  const pattern = dotted('a', 'b', '*', '**', '__proto__', '').filter((given) => attempt(() => checkPattern(given, 512)) !== REFUSED)
  const fits = (given, name) =>
    new RegExp(`^${given.split('.').map((part) => part === '**' ? '.+' : part === '*' ? '[^.]+' : part).join('\\.')}$`).test(name)
  return check(fc.property(fc.uniqueArray(pattern), fc.nat(3), dotted('a', 'b', '__proto__'), (patterns, removed, name) => {
    const index = new PatternIndex()
    for (const given of patterns) index.add(given, given)
    index.match(name)
    for (const given of patterns.slice(0, removed)) index.delete(given, given)
    const expected = patterns.slice(removed).filter((given) => fits(given, name))
    expect(patterns.slice(removed).filter((given) => matches(given, name))).toEqual(expected)
    expect(index.match(name).toSorted()).toEqual(expected.toSorted())
    expect(expected.every((given) => overlaps(given, expected[0]))).toBe(true)
  }))
})
