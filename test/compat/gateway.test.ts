import { describe, expect, test } from 'vitest'
import * as compat from '../../node/compat/index.ts'
import { runScript } from '../support/child.ts'
import { freePort, memory, TCP, WS } from '../support/peers.ts'
import { failure, record, until } from '../support/until.ts'
import { dial, serve } from './sockets.ts'

test('the entry exports the four gateways', () => {
  expect(Object.keys(compat).sort()).toEqual(['appnetGateway', 'p2pnetworkGateway', 'pinetGateway', 'py2pGateway'])
})

describe.each(['pinetGateway', 'p2pnetworkGateway'])('%s', (kind) => {
  const start = compat[kind]

  test('takes addresses as createPeer does, and gives real ports in order', async () => {
    const port = await freePort()
    const gateway = await start(await memory().spawn(), { listen: [`localhost:${port}`, '/ip4/127.0.0.2/tcp/0'] })
    expect(gateway.addresses).toEqual([`tcp://127.0.0.1:${port}`, expect.stringMatching(/^tcp:\/\/127.0.0.2:[1-9]/)])
  })

  test('refuses bad options, and any listener beyond loopback unless it is open', async () => {
    const peer = await memory().spawn()
    const cases = [
      [{ listen: '0.0.0.0:0' }, /plaintext.*open: true/],
      [{ listen: '[::]:0' }, /plaintext/],
      [{ listen: WS }, /plain TCP/],
      [{ listen: 'car.local:0', open: true }, /IP address/],
      [{ connect: TCP }, /port 0/],
      [{}, /needs an address/],
      [undefined, /must be an object/],
      [{ listn: TCP }, /Did you mean "listen"/],
      [{ listen: TCP, permissions: { reed: ['a'] } }, /Did you mean "read"/]
    ]
    for (const [options, message] of cases) {
      expect(await failure(start(peer, options))).toMatchObject({ code: 'INVALID', message: expect.stringMatching(message) })
    }
    expect((await failure(start(Promise.resolve(peer), { listen: TCP }))).message).toMatch(/await createPeer/)
    const open = await start(peer, { listen: '0.0.0.0:0', open: true, permissions: {} })
    await open.close()
    expect(open.addresses).toHaveLength(1)
  })

  test('a port in use is named, and the ports bound before it are let go', async () => {
    const peer = await memory().spawn()
    const first = `127.0.0.1:${await freePort()}`
    expect((await failure(start(peer, { listen: [first, (await serve()).address] }))).code).toBe('ADDRESS_IN_USE')
    await start(peer, { listen: first })
  })

  test('close is bounded and idempotent, and frees the port', async () => {
    const peer = await memory().spawn()
    const gateway = await start(peer, { listen: TCP })
    const stubborn = await dial(gateway.addresses[0], { allowHalfOpen: true })
    if (kind === 'p2pnetworkGateway') stubborn.write('node:1')
    await until(() => peer.peers().length === 1)
    await Promise.all([gateway.close(), gateway.close()])
    expect(peer.peers()).toEqual([])
    await start(peer, { listen: gateway.addresses })
  })

  test('maxInbound bounds its connections', async () => {
    const peer = await memory().spawn({ maxInbound: 1 })
    const errors = record(peer, 'error')
    const { addresses: [address] } = await start(peer, { listen: TCP })
    const [first, second] = [await dial(address), await dial(address)]
    await second.closed()
    expect([first.isClosed, errors[0].code]).toEqual([false, 'OVERLOADED'])
  })

  test('a stopped peer has no gateway', async () => {
    const peer = await memory().spawn()
    await peer.stop()
    expect((await failure(start(peer, { listen: TCP }))).code).toBe('STOPPED')
  })
})

test('stopping the peer sends the last words and lets the process exit, also from the built package', async () => {
  const server = await serve()
  const child = runScript(`
    import { appnetGateway, p2pnetworkGateway, pinetGateway, py2pGateway } from 'pinet-mesh/compat'
    const peer = await createPeer()
    await pinetGateway(peer, { listen: '${TCP}', connect: ['${server.address}', '127.0.0.1:${await freePort()}'] })
    const { addresses } = await p2pnetworkGateway(peer, { listen: '${TCP}' })
    for (const start of [appnetGateway, py2pGateway]) await start(peer, { listen: '${TCP}', connect: '127.0.0.1:${await freePort()}' })
    peer.on('stopping', () => peer.broadcast('bye'))
    peer.on('message', ({ data }) => data === 'stop' ? peer.stop() : console.log(data))
    console.log(addresses[0])`)
  const [pinet, node] = [await server.accept(), await dial((await child.printed(/tcp:\S+/))[0])]
  node.write('node:1')
  await node.some()
  const { encode } = (await import('./p2pnetwork-vectors.json')).default
  for (const { python, hex } of encode) if (python === '\'hello\'') node.write(Buffer.from(hex, 'hex'))
  node.write('stop\x04')
  expect([await child.exited, ...child.output.trim().split('\n').slice(1)]).toEqual([0, 'hello', 'hello', 'hello', 'hello'])
  expect([await pinet.next(), await pinet.next(), await node.some()]).toEqual([{ type: 'msg', msg: 'bye' }, 'closing', 'bye\x04'])
})
