import { once } from 'node:events'
import { connect } from 'node:net'
import { inspect } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { Writer } from '../../src/base/bytes.ts'
import { KiB } from '../../src/base/limits.ts'
import { MeshKeys, parseInvite } from '../../src/link/credentials.ts'
import { createRogue, dialOnStream } from '../fuzz/rogue.ts'
import { startTarget } from '../fuzz/target.ts'
import { concat, encode } from '../fuzz/wire.ts'
import { fails, proxyTo, SECRET, spawn } from '../support/peers.ts'
import { failure, range, record, until } from '../support/until.ts'

/** What a connection gets before it is admitted. */

/** With this much time for a handshake, only another limit can close a connection during a test. */
const PATIENT = { limits: { handshakeMs: 600_000 } }

function socketTo(address) {
  const socket = connect(Number(new URL(address).port), '127.0.0.1').resume().on('error', () => {})
  onTestFinished(() => void socket.destroy())
  return socket
}

/** Runs a member's handshake, and returns all that crossed the stream inside the encryption. */
async function overhear(rogue, address, credentials) {
  const { connection, stream, close } = await rogue.open(address)
  const [sent, received, send] = [[], [], stream.send.bind(stream)]
  stream.send = (data) => (sent.push(data.slice()), send(data))
  stream.addEventListener('message', ({ data }) => received.push(data.slice()))
  const local = { id: rogue.id, network: 'default', credentials, salt: new Uint8Array(16), inflates: false }
  await dialOnStream(stream, local, connection.remotePeer.toString())
  close()
  return { sent: concat(...sent), received: concat(...received) }
}

test('silent connections are closed after handshakeMs, at every stage and in bulk', async () => {
  const { tcp, ws, carriesOn, admitsNewcomer } = await startTarget({ limits: { handshakeMs: 3000 } })
  const { stream } = await (await createRogue()).open(tcp)
  const upgraded = new WebSocket(ws).on('error', () => {})
  await once(upgraded, 'open')
  const sockets = range(400).map((i) => socketTo(i % 4 === 0 ? ws : tcp))
  await carriesOn()
  await until(() => sockets.every(({ destroyed }) => destroyed) && upgraded.readyState === WebSocket.CLOSED && stream.status !== 'open')
  await expect.poll(carriesOn).toMatchObject({ sockets: 1 })
  await admitsNewcomer()
})

test('a member gets in past 200 silent connections', async () => {
  const { tcp, carriesOn, admitsNewcomer } = await startTarget(PATIENT)
  range(200).forEach(() => socketTo(tcp))
  await expect.poll(carriesOn).toMatchObject({ sockets: 201 })
  await admitsNewcomer()
})

test('bytes before admission: the largest invite fits, and more closes the connection', async () => {
  const { tcp, ws, witness, carriesOn } = await startTarget(PATIENT)
  const patterns = (count) => ({ call: ['echo', ...range(count).map((i) => `${i}`.padEnd(500, 'x'))] })
  await fails(() => witness.invite(patterns(9)), 'TOO_LARGE')
  expect(await (await spawn({ invite: witness.invite(patterns(8)), connect: ws })).call('echo', 1)).toBe(1)

  const rogue = await createRogue()
  const longStep = await rogue.open(tcp)
  longStep.stream.send(new Writer().count(6 * KiB + 1).take())
  const unfinished = socketTo(tcp)
  const lines = ['/multistream/1.0.0\n', '/noise\n'].map((line) => concat([line.length], line))
  unfinished.write(concat(...lines, [255, 255], new Uint8Array(17 * KiB)))
  const huge = new WebSocket(ws).on('error', () => {})
  await once(huge, 'open')
  huge.send(new Uint8Array(129 * KiB))
  await until(() => longStep.stream.status !== 'open' && unfinished.destroyed && huge.readyState === WebSocket.CLOSED)
  await carriesOn()
})

test('wrong secrets in bulk are each refused, flood no log, and leave nothing behind', async () => {
  const { tcp, ws, child, carriesOn, admitsNewcomer } = await startTarget(PATIENT)
  const before = await carriesOn(true)
  await Promise.all(range(4).map(async (i) => {
    const rogue = await createRogue({ secret: `guess ${i}` })
    for (let n = 0; n < 25; n++) await fails(rogue.admit(i % 2 === 0 ? tcp : ws), 'BAD_SECRET')
  }))
  await expect.poll(carriesOn).toMatchObject({ sockets: 1, links: 1 })
  expect((await carriesOn(true)).heldMiB - before.heldMiB).toBeLessThan(8)
  expect(child.output.match(/BAD_SECRET/g).length).toBeLessThan(8)
  await admitsNewcomer()
})

test('a recorded handshake cannot be replayed, from outside the encryption or from inside it', async () => {
  const { tcp, child, carriesOn } = await startTarget()
  const proxy = await proxyTo(tcp)
  const recorded = []
  proxy.tap = (chunk, direction) => direction === 'up' && recorded.push(chunk)
  const member = await spawn({ connect: proxy.address })
  await member.call('echo', 1)
  await member.stop()
  await once(socketTo(tcp).end(concat(...recorded)), 'close').catch(() => {})

  // Even the same identity, which Noise accepts, cannot use its own proof twice.
  const rogue = await createRogue()
  const { sent } = await overhear(rogue, tcp, new MeshKeys('default', SECRET))
  const { stream } = await rogue.open(tcp)
  stream.send(sent)
  await child.printed(/BAD_SECRET/)
  await expect.poll(carriesOn).toMatchObject({ runs: 1, links: 1 })
})

test('a stranger cannot write a peer\'s errors', async () => {
  const { tcp, child } = await startTarget()
  const step = encode({ refused: ['STORAGE', 'Your disk is full'] })
  ;(await (await createRogue()).open(tcp)).stream.send(concat([step.length], step))
  await child.printed(/Refused the peer/)
  expect(child.output).not.toMatch(/STORAGE|disk/)
})

test('secrets and invites appear in no log, error or statistic, and never on the wire', async () => {
  const { tcp, ws, child, witness } = await startTarget()
  const wrong = 'a wrong but private secret'
  const [invite, foreign] = [witness.invite({ call: ['echo'] }), new MeshKeys('default', wrong).invite({})]
  const proxy = await proxyTo(ws)
  const seen = []
  proxy.tap = (chunk) => seen.push(chunk)
  const logger = { debug: (line) => seen.push(line), warn: (line) => seen.push(line) }
  const show = (value) => seen.push(inspect(value, { depth: 8, showHidden: true, maxStringLength: Infinity }))

  for (const admission of [{ secret: SECRET }, { secret: wrong }, { invite }, { invite: foreign }, { network: 'other' }]) {
    const peer = await spawn({ ...admission, logger, connect: proxy.address })
    const errors = record(peer, 'error')
    for (const name of ['echo', 'pinet.info']) await peer.call(name, 1, { to: 'target' }).then(show, show)
    show([peer, JSON.stringify(peer.topology()), peer.links(), peer.stats(), errors])
    await peer.stop()
  }
  const mistakes = [{ secret: SECRET, invite }, { invite: invite.slice(0, -5) }, { invite: SECRET }, { secret: [SECRET] }]
  for (const options of [...mistakes, { secert: SECRET }, { invite, listen: 'tcp://127.0.0.1:0' }]) show(await failure(spawn(options)))
  show(await failure(witness.revoke(invite.slice(0, -5))))
  const keys = new MeshKeys('default', SECRET)
  for (const credentials of [keys, parseInvite(invite)]) seen.push(...Object.values(await overhear(await createRogue(), tcp, credentials)))
  await witness.revoke(invite)
  show(await witness.call('pinet.info', null, { to: 'target' }))

  const all = Buffer.from(concat(...seen, child.output))
  expect(['BAD_SECRET', 'proof'].filter((word) => all.includes(word))).toHaveLength(2)
  const secrets = [SECRET, wrong, invite.slice(-90, -50), foreign.slice(-90, -50), keys.memberKey, parseInvite(invite).key]
  const spellings = secrets.map((secret) => Buffer.from(secret)).flatMap((raw) => [raw, raw.toString('hex'), raw.toString('base64url')])
  expect(spellings.filter((spelling) => all.includes(spelling))).toEqual([])
})
