import { expect, test } from 'vitest'
import { KiB, MiB } from '../../src/base/limits.ts'
import { EntryType } from '../../src/delivery/entries.ts'
import { createRogue, EVERY_RIGHT } from '../fuzz/rogue.ts'
import { startTarget } from '../fuzz/target.ts'
import { concat, encode } from '../fuzz/wire.ts'
import { range } from '../support/until.ts'

async function withGuest(options?, witnessOptions?) {
  const target = await startTarget(options, witnessOptions)
  return { ...target, guest: await createRogue({ invite: target.witness.invite(EVERY_RIGHT) }) }
}

test('a record that would grow too large when passed on is refused where it enters', async () => {
  const { guest, tcp, carriesOn, admitsNewcomer } = await withGuest()
  // 32-bit floats are encoded again in 64 bits.
  const meta = concat([0x81, 0xa1, 0x61, 0xdc, 3000 >> 8, 3000 & 255], ...range(3000).map(() => [0xca, 0x3f, 0xc0, 0, 0]))
  await guest.join(tcp, { profile: { meta } })
  await carriesOn()
  await admitsNewcomer()
})

test('a clock at the end of its range harms no other link', async () => {
  const { guest, tcp, carriesOn, admitsNewcomer } = await withGuest()
  const link = await guest.join(tcp, { clock: Number.MAX_SAFE_INTEGER })
  await link.packet([], { clock: Number.MAX_SAFE_INTEGER })
  await admitsNewcomer()
  await carriesOn()
})

test('patterns of many segments cannot fill the memory', async () => {
  const { guest, tcp, carriesOn } = await withGuest()
  const link = await guest.join(tcp)
  for (let step = 0; step < 10 && await link.survives(); step++) {
    await link.record({ changes: range(1000).map((i) => ['subscription', `s${step}-${i}${'.a'.repeat(250)}`, true]) })
  }
  expect((await carriesOn(true)).heldMiB).toBeLessThan(100)
})

test.for(['guest', 'member'])('a %s cannot grow its record beyond what can be passed on', async (kind) => {
  const { guest, tcp, carriesOn, admitsNewcomer } = await withGuest()
  const link = await (kind === 'guest' ? guest : await createRogue()).join(tcp)
  for (let step = 0; step < 45 && await link.survives(); step++) {
    await link.record({ changes: range(220).map((i) => ['state', `${step}-${i}`.padEnd(4000, 'x'), true]) })
  }
  await admitsNewcomer()
  await carriesOn()
  expect(link.goodbye?.[0]).toMatch(/TOO_LARGE|OVERLOADED/)
})

test('offers that a whole record marks as withdrawn do not get round maxOffers', async () => {
  const { guest, tcp, witness, carriesOn } = await withGuest({ limits: { maxOffers: 50 } })
  await guest.join(tcp, { changes: range(51).map((i) => ['subscription', `s${i}`, false]) })
  await carriesOn()
  expect(witness.topology().find(({ id }) => id === guest.id)?.subscriptions ?? []).toEqual([])
})

test('a packet above the limit of the next peer does not cost its forwarder that link', async () => {
  const { guest, tcp, carriesOn } = await withGuest({}, { limits: { maxMessageBytes: 64 * KiB } })
  const link = await guest.join(tcp)
  await link.packet([{ type: EntryType.Topic, name: 'big', payload: encode(new Uint8Array(MiB)) }], { to: [link.boots.witness] })
  await link.packet([{ type: EntryType.Open, name: 'pinet.ping', id: 1, payload: encode(null) }], { to: [link.boots.witness] })
  await expect.poll(async () => await carriesOn() && link.entries.length).toBe(1)
})

test('replies that are never confirmed take bounded memory, whatever limit the guest claims', async () => {
  const { guest, tcp, carriesOn } = await withGuest({ limits: { maxQueueBytes: MiB, maxMessageBytes: MiB } })
  const link = await guest.join(tcp, { profile: { maxMessageBytes: Number.MAX_SAFE_INTEGER } })
  const before = await carriesOn(true)
  // Each is late, so its payload is sent back.
  const late = { type: EntryType.Call, name: 'echo', stamp: 1, payload: encode(new Uint8Array(15 * KiB)) }
  for (let id = 0; id < 2000; id++) await link.packet([{ ...late, id }])
  await link.survives()
  expect((await carriesOn(true)).heldMiB - before.heldMiB).toBeLessThan(12)
})

test('one identity cannot hold any number of links', async () => {
  const { guest, tcp, carriesOn } = await withGuest({ maxInbound: 3 })
  const links = []
  for (let i = 0; i < 12; i++) links.push(await guest.join(tcp).catch(() => undefined))
  const alive = await Promise.all(links.map((link) => link?.survives()))
  expect(alive.filter(Boolean).length).toBeLessThanOrEqual(6)
  await carriesOn()
})

test('a Set whose items all share one hash is refused or read quickly', async () => {
  const { guest, tcp, carriesOn } = await withGuest()
  const link = await guest.join(tcp)
  // V8 hashes a bigint by its lowest 64 bits. Building the Set here would take as long, so an array is given its tag.
  const payload = encode([null, null, null, ...range(200_000).map((i) => BigInt(i + 1) << 64n)])
  new DataView(payload.buffer).setUint32(1, 200_001)
  payload.set([0xc7, 0, 6], 5)
  expect(await link.call('echo', payload)).toMatch(/ok|TOO_LARGE/)
  await carriesOn()
})
