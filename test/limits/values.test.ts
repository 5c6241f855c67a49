import { deflateRawSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { DEFAULT_LIMITS, MiB } from '../../src/base/limits.ts'
import { Lane } from '../../src/link/lanes.ts'
import { Channel, EntryType } from '../../src/delivery/index.ts'
import { createRogue } from '../fuzz/rogue.ts'
import { startTarget } from '../fuzz/target.ts'
import { concat, encode, packetFrame, segment, SEGMENT_BYTES, segments, uint32 } from '../fuzz/wire.ts'
import { fails, spawn } from '../support/peers.ts'
import { range } from '../support/until.ts'

/** The default limits on what one message holds. An honest sender refuses at once, and so does a receiver if the sender does not. */

const { maxMessageBytes, maxDepth, maxObjects, maxNameLength } = DEFAULT_LIMITS
const nested = (depth) => range(depth).reduce((inner) => [inner], 0)

async function withRogue(options?) {
  const target = await startTarget(options)
  return { ...target, link: await (await createRogue()).join(target.tcp) }
}

test.for([
  ['size', maxMessageBytes, (size) => new Uint8Array(size), /maxMessageBytes/],
  ['nesting', maxDepth, nested, /maxDepth/],
  ['objects', maxObjects, (count) => Array(count - 1).fill({}), /maxObjects/]
])('%s: the limit passes, and one more is refused at both ends', async ([, limit, make, cure]) => {
  const { witness, link, carriesOn } = await withRogue()
  await witness.call('ignore', make(limit))
  await fails(witness.call('ignore', make(limit + 1)), 'TOO_LARGE', cure)
  await fails(() => witness.publish('topic', make(limit + 1)), 'TOO_LARGE', cure)
  expect(await link.call('ignore', encode(make(limit + 1)))).toBe('TOO_LARGE')
  await link.packet([{ type: EntryType.Topic, name: 'topic', payload: encode(make(limit + 1)) }])
  expect(await link.survives()).toBe(true)
  expect(await carriesOn()).toMatchObject({ runs: 1, topics: 0, gaps: 1 })
})

test('size: a reply, a value of repeated parts and the mere header of a frame are refused too', async () => {
  const { witness, link, carriesOn } = await withRogue()
  await fails(witness.call('bytes', maxMessageBytes + 1), 'TOO_LARGE')
  for (const part of ['x'.repeat(MiB), new Uint8Array(MiB), Array(MiB).fill(0)]) {
    await fails(witness.call('ignore', Array(100_000).fill(part)), 'TOO_LARGE', /maxMessageBytes/)
  }
  await link.write(segment(Lane.Bulk, uint32(2 ** 32 - 1)))
  expect([await link.survives(), link.goodbye[0]]).toEqual([false, 'TOO_LARGE'])
  await carriesOn()
})

test('lengths that lie and endless nesting allocate nothing', async () => {
  const { link, carriesOn } = await withRogue()
  expect(await link.call('ignore', concat(...range(100).map(() => [0xdd, 0, 255, 255, 255])))).toBe('INVALID')
  expect(await link.call('ignore', new Uint8Array(MiB).fill(0x91))).toBe('TOO_LARGE')
  expect(await link.call('ignore', concat([0xdd], uint32(4 * MiB - 1), Buffer.alloc(16 * MiB - 4, '91c70001', 'hex')))).toBe('TOO_LARGE')
  await carriesOn()
})

test('decompressed size counts, for a segment and for a message', async () => {
  const { tcp, link, carriesOn } = await withRogue()
  const packed = (plain) => segment(Lane.Bulk | 0x80, deflateRawSync(plain))
  const callOf = (id, size) => {
    const entries = [{ type: EntryType.Call, name: 'ignore', id, payload: encode(new Uint8Array(size)) }]
    const frame = packetFrame({ origin: link.boot, to: [link.neighbour], channel: Channel.LargeRequests, serial: id, entries })
    return segments(Lane.Bulk, frame).map((plain) => packed(plain.subarray(4)))
  }
  await link.write(...callOf(1, maxMessageBytes), ...callOf(2, maxMessageBytes + 1))
  await expect.poll(() => link.entries.map(({ type }) => type)).toEqual([EntryType.Result, EntryType.Failure])

  for (const [size, survives] of [[SEGMENT_BYTES, true], [SEGMENT_BYTES + 1, false], [60 * MiB, false]]) {
    const other = await (await createRogue()).join(tcp)
    await other.write(packed(concat(uint32(MiB), new Uint8Array(size - 4))))
    expect(await other.survives()).toBe(survives)
  }
  expect((await carriesOn()).runs).toBe(1)
})

test('names: 512 characters pass, and 513 are refused at both ends', async () => {
  const { witness, link, carriesOn } = await withRogue()
  const [longest, tooLong] = ['é'.repeat(maxNameLength), 'é'.repeat(maxNameLength + 1)]
  const uses = [
    (name) => witness.handle(name, () => {}),
    (name) => witness.call(name),
    (name) => witness.vars.define(name, 0),
    (name) => witness.vars.get(name),
    (name) => witness.vars.watch(name),
    (name) => witness.publish(name),
    (name) => witness.subscribe(name),
    (name) => spawn({ name })
  ]
  for (const use of uses) {
    await use(longest)
    await fails(() => use(tooLong), 'TOO_LARGE', /maxNameLength/)
  }
  await link.packet([{ type: EntryType.Topic, name: tooLong, payload: encode(0) }])
  await expect.poll(carriesOn).toMatchObject({ topics: 1, gaps: 1 })
  expect(await link.call(tooLong, encode(0))).toBe('NO_HANDLER')
  expect(await link.call('x'.repeat(20_000), encode(0))).toBe('INVALID')
  await carriesOn()
})
