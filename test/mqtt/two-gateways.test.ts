import { describe, expect, test } from 'vitest'
import { announced, graph, memory, proxyTo } from '../support/peers.ts'
import { range, until } from '../support/until.ts'
import { ALL, clientOf, gatewayOn, heardBy, newPrefix, retainedAt, sharedMosquitto } from './brokers.ts'

const broker = sharedMosquitto()

/** A car that notes each write and call, and two more peers of its mesh. */
async function oneMesh() {
  const network = memory()
  const [car, first, second] = await graph(network, 3, [[0, 1], [0, 2]])
  const ran = []
  car.handle('go', (input) => ran.push(input))
  car.vars.define('limit', 0, { writable: true, onSet: (value) => ran.push(value) })
  await announced(car)
  const prefix = newPrefix()
  const start = (peer, options = {}) => gatewayOn(peer, { connect: broker.url, prefix, permissions: ALL, ...options })
  return { network, car, first, second, ran, prefix, start }
}

/** Sends one of everything, and checks that each took effect once. */
async function checkOnce({ car, ran }, { publish, on, heard }) {
  const atCar = await heardBy(car)
  ran.length = heard.length = 0
  await publish('set/limit', '"write"')
  await publish('call/go', '"call"')
  await car.publish('out', 1)
  await publish('topics/in', '2')
  // There and back again, so that any second copy has had its time.
  for (const i of range(2)) {
    await until(() => atCar.filter(([topic]) => topic === 'in' || topic === 'there').length > i)
    await car.publish('back', i)
    await until(() => on('topics/back').length > i)
    await publish('topics/there', `${i}`)
  }
  expect([ran.toSorted(), on('reply/go').length, on('topics/out'), on('topics/in'), on('errors')])
    .toEqual([['call', 'write'], 1, ['1'], ['2'], []])
  expect(atCar.filter(([topic]) => topic === 'out' || topic === 'in')).toEqual([['out', 1], ['in', 2]])
}

describe.each(['5', '3.1.1'])('MQTT %s', (version) => {
  test('two gateways of one mesh that start together carry everything once', async () => {
    const mesh = await oneMesh()
    await Promise.all([mesh.first, mesh.second].map((peer) => mesh.start(peer, { version })))
    await checkOnce(mesh, await clientOf(broker.url, mesh.prefix))
  })

  test('a gateway that comes or closes costs no command, repeats none, and leaves the values and the status', async () => {
    const mesh = await oneMesh()
    const leaving = await mesh.start(mesh.first, { version })
    const client = await clientOf(broker.url, mesh.prefix)
    let sent = 0
    const timer = setInterval(() => client.publish('call/go', `${sent++}`), 1)
    await mesh.start(mesh.second, { version })
    await until(() => sent > 20)
    clearInterval(timer)
    await expect.poll(() => mesh.ran).toEqual(range(sent))
    await (version === '5' ? mesh.first.stop() : leaving.close())
    await until(() => client.on('status').length > 1)
    expect([new Set(client.on('status')), client.on('vars/limit')]).toEqual([new Set(['online']), expect.not.arrayContaining([''])])
    await checkOnce(mesh, client)
  })
})

test('two meshes on one prefix share topics with no loop, and each answers for what it has', async () => {
  const prefix = newPrefix()
  const peers = [await memory().spawn(), await memory().spawn()]
  const heard = await Promise.all(peers.map((peer) => heardBy(peer)))
  const gateways = []
  for (const [i, peer] of peers.entries()) {
    peer.vars.define(`own${i}`, i)
    peer.vars.define('both', i)
    peer.handle(`only${i}`, () => i)
    gateways.push(await gatewayOn(peer, { connect: broker.url, prefix, permissions: ALL, version: ['5', '3.1.1'][i] }))
  }
  const { on, publish, errors } = await clientOf(broker.url, prefix)
  for (const i of range(6)) {
    await publish(`call/only${i % 2}`, '')
    await peers[i % 2].publish('same', 1)
    await until(() => heard.every((list) => list.length > i))
  }
  await expect.poll(() => [on('reply/only0'), on('reply/only1'), on('topics/same').length]).toEqual([['0', '0', '0'], ['1', '1', '1'], 6])
  expect([heard[0].length, heard[1].length, on('vars/both'), errors()]).toEqual([6, 6, ['1'], []])
  expect(await retainedAt(broker.url, prefix)).toEqual({ status: 'online', 'vars/own0': '0', 'vars/own1': '1', 'vars/both': '1' })
  await gateways[1].close()
  await expect.poll(() => retainedAt(broker.url, prefix)).toEqual({ status: 'online', 'vars/own0': '0', 'vars/both': '0' })
})

test('the standby takes over when the active gateway loses the broker, and keeps the role when that is back', async () => {
  const mesh = await oneMesh()
  const proxy = await proxyTo(broker.url)
  await mesh.start(mesh.first, { connect: proxy.address })
  await mesh.start(mesh.second)
  const client = await clientOf(broker.url, mesh.prefix)
  proxy.hold()
  proxy.reset()
  await expect.poll(() => client.on('status')).toEqual(['online', 'offline', 'online'])
  await checkOnce(mesh, client)
  proxy.release()
  await until(() => client.on('gateways').length >= 2)
  await checkOnce(mesh, client)
})

test('in a split mesh a command runs where its handler is, and once after the mesh has healed', async () => {
  const mesh = await oneMesh()
  const { network, car, first, second, ran } = mesh
  await mesh.start(first)
  await mesh.start(second)
  const client = await clientOf(broker.url, mesh.prefix)
  network.cut(car, first)
  await until(() => first.status === 'offline' && client.on('status').length > 1)
  await client.publish('call/go', '"split"')
  await expect.poll(() => [ran, client.on('reply/go'), client.last('vars/limit')]).toEqual([['split'], ['1'], '0'])
  network.heal()
  await Promise.all([first.waitFor(second.id), second.waitFor(first.id)])
  await checkOnce(mesh, client)
})

test('two gateways that close together leave nothing behind', async () => {
  const { first, second, start, prefix } = await oneMesh()
  const gateways = [await start(first), await start(second), await start(second)]
  await Promise.all(gateways.map((gateway) => gateway.close()))
  expect(await retainedAt(broker.url, prefix)).toEqual({ status: 'offline' })
})

test('a gateway can dial the embedded broker of another, in the version that it has', async () => {
  const mesh = await oneMesh()
  const { addresses: [url] } = await mesh.start(mesh.first, { connect: undefined, listen: 'mqtt://localhost:0' })
  await mesh.start(mesh.second, { connect: url })
  await checkOnce(mesh, await clientOf(url, mesh.prefix))
  expect(mesh.second.stats().errors).toEqual([])
})

test('gateways of one peer on two brokers pass a topic from one to the other, once', async () => {
  const mesh = await oneMesh()
  const { addresses: [url] } = await mesh.start(mesh.first, { connect: undefined, listen: '127.0.0.1:0' })
  await mesh.start(mesh.first)
  const clients = [await clientOf(url, mesh.prefix), await clientOf(broker.url, mesh.prefix)]
  await checkOnce(mesh, clients[0])
  await expect.poll(() => clients[1].on('topics/in')).toEqual(['2'])
})

test('gateways on two guests of one mesh know each other too', async () => {
  const mesh = await oneMesh()
  const guests = await Promise.all([mesh.first, mesh.second].map((member) =>
    mesh.network.spawn({ invite: member.invite(ALL), connect: member.addresses })))
  for (const guest of guests) await guest.waitFor(mesh.car.id)
  await Promise.all(guests.map((guest, i) => guest.waitFor(guests[1 - i].id)))
  for (const guest of guests) await mesh.start(guest)
  await checkOnce(mesh, await clientOf(broker.url, mesh.prefix))
})

test('when the active gateway\'s computer loses power, the standby clears its variables without waiting for the will', async () => {
  const mesh = await oneMesh()
  const proxy = await proxyTo(broker.url)
  mesh.first.vars.define('own', 1)
  await mesh.start(mesh.first, { connect: proxy.address })
  await mesh.start(mesh.second)
  const client = await clientOf(broker.url, mesh.prefix)
  proxy.hold()
  mesh.network.cut(mesh.car, mesh.first)
  await expect.poll(() => [client.on('vars/own'), client.on('status').includes('offline')]).toEqual([['1', ''], false])
  await checkOnce(mesh, client)
  proxy.release()
})
