import { noise } from '@chainsafe/libp2p-noise'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { createLibp2p } from 'libp2p'
import { expect, onTestFinished, test } from 'vitest'
import { createPeer as createCorePeer } from '../../node/core.ts'
import { runScript } from '../support/child.ts'
import { fails, freePort, proxyTo, SECRET, spawn, TCP, WS } from '../support/peers.ts'
import { range, record, until } from '../support/until.ts'

test('row 9: what is sent right after connecting arrives, 100 times out of 100', async () => {
  const hub = await spawn({ listen: [TCP, WS] })
  const far = await spawn({ connect: hub.addresses[0] })
  const heard = [hub, far].map(() => [])
  await far.waitFor(hub.id)
  await Promise.all([hub, far].map((peer, i) => {
    peer.on('message', ({ data }) => heard[i].push(data))
    return peer.subscribe('hello', (data) => heard[i].push(data)).ready
  }))
  for (const n of range(100)) {
    const address = hub.addresses[n % 2]
    // Half wait for the link. The other half only give `connect`, and send before there is one.
    const peer = await spawn(n < 50 ? {} : { connect: address })
    if (n < 50) await peer.connect(address)
    if (n % 4 < 2) peer.publish('hello', n)
    else peer.broadcast(n)
    await until(() => heard.every((list) => list.length > n))
    await peer.stop()
  }
  expect(heard).toEqual([range(100), range(100)])
})

test('row 17: a wrong kind of port, a dead port and a mistyped address each name the cause and the cure', async () => {
  const car = await spawn({ listen: [TCP, WS] })
  const ui = await spawn()
  const [tcpAddress, wsAddress] = car.addresses
  await fails(ui.connect(tcpAddress.replace('tcp', 'ws')), 'UNREACHABLE', new RegExp(`does not speak ws.*use ${tcpAddress}`))
  await fails(ui.connect(wsAddress.replace('ws', 'tcp')), 'UNREACHABLE', new RegExp(`use ${wsAddress}`))
  await fails(ui.connect(wsAddress.replace('ws', 'wss')), 'UNREACHABLE', /does not speak wss.*try ws:/)
  await fails(ui.connect(`127.0.0.1:${await freePort()}`), 'UNREACHABLE', /nothing listens there. Start that peer/)
  const typos = {
    'tpc://127.0.0.1:1': /no scheme "tpc"/,
    'http://127.0.0.1:1': /use ws:/,
    'tcp://127.0.0.1': /no port/,
    'ws://127.0.0.1:99999': /0 to 65535/,
    'ws:/127.0.0.1:1': /Write it like/,
    '127.0.1:4000': /four numbers/,
    '127.0.0.256:4000': /Write it like/,
    'tcp://127.0.0.1:0': /only for listening/
  }
  for (const [address, pattern] of Object.entries(typos)) await fails(ui.connect(address), 'INVALID', pattern)
  expect((await ui.connect(wsAddress)).id).toBe(car.id)
})

test('a request made while offline says why the peer is offline', async () => {
  const address = `tcp://127.0.0.1:${await freePort()}`
  const failures = []
  const ui = await spawn({ connect: address, reconnect: ({ error }) => void failures.push(error) })
  await until(() => failures.length > 0)
  const error = await fails(ui.call('lights.set', true, { timeoutMs: 50 }), 'UNREACHABLE')
  expect(error.message).toContain(`Cannot connect to ${address}: nothing listens there`)
})

test.for([TCP, WS])('row 18, %s: stop() in mid-dial and mid-call lets the process exit and frees its port', async (listen) => {
  const car = await spawn({ name: 'car', listen })
  const [linked, dialling] = await Promise.all([proxyTo(car.addresses[0]), proxyTo(car.addresses[0])])
  dialling.hold()
  car.handle('hang', () => new Promise(() => linked.hold()))
  // Nothing but stop() can end its waits, so a stop that is not bounded shows as a process that stays.
  const child = runScript(`
    const peer = await createPeer({
      secret: '${SECRET}', listen: '${listen}', connect: ['${linked.address}', '${dialling.address}'], autoConnect: 0,
      timeoutMs: 1e6, deadAfterMs: 1e6, limits: { handshakeMs: 600_000 }
    })
    const call = peer.call('hang').catch((error) => error.code)
    peer.on('error', ({ message }) => console.log(message.split('.')[0]))
    process.once('SIGUSR2', async () => {
      peer.broadcast('never confirmed')
      await peer.stop()
      console.log(await call, peer.status)
    })
    console.log(peer.addresses[0])`)
  const [address] = await child.printed(/^\w+:\S+/)
  // A stranger in mid-handshake on its listener.
  const stranger = await proxyTo(address)
  stranger.hold()
  await spawn({ connect: stranger.address })
  await until(() => stranger.open > 0 && dialling.open > 0 && car.stats().requestsServed > 0)
  expect(await child.kill('SIGUSR2')).toBe(0)
  expect(child.output).toBe(`${address}\nStopped before "car" had confirmed all messages\nSTOPPED stopped\n`)
  expect((await spawn({ listen: address })).addresses).toEqual([address])
})

test.for(['dialler', 'acceptor'])('row 20: the link comes back when the %s resets only its stream', async (side) => {
  const libp2p = await createLibp2p({
    addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()]
  })
  const own = await createCorePeer({ libp2p, secret: SECRET, autoConnect: 0 })
  onTestFinished(() => own.stop().then(() => libp2p.stop()))
  const other = await spawn({ listen: TCP })
  await (side === 'dialler' ? own.connect(other.addresses[0]) : other.connect(own.addresses[0]))
  await own.ping(other.id)
  const links = record(other, 'link')
  libp2p.getConnections()[0].streams.find(({ protocol }) => protocol.startsWith('/pinet-mesh/')).abort(new Error('reset'))
  await until(() => links.length > 0)
  expect(await own.call('pinet.echo', 'back', { to: other.id })).toBe('back')
})
