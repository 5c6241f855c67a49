import { describe, expect, test } from 'vitest'
import { MeshKeys, parseInvite } from '../../src/link/credentials.ts'
import { Codec } from '../../src/codec/index.ts'
import { Channel, EntryType } from '../../src/delivery/index.ts'
import { RecordCodec } from '../../src/membership/record.ts'
import { announced, fails, meshed, spawn, TCP } from '../support/peers.ts'
import { record, until } from '../support/until.ts'
import { bareMesh } from './bare-mesh.ts'

/** Guests attach to `gate`. Everything of value is one hop further, on `car`, which logs whatever reaches it. */
async function carBehindGate() {
  const car = await spawn({ name: 'car', listen: TCP })
  const gate = await spawn({ name: 'gate', listen: TCP, connect: car.addresses })
  const effects = []
  const speed = car.vars.define('speed', 88, { writable: true, onSet: () => effects.push('write') })
  const position = car.vars.define('position', 'hidden')
  car.handle('horn', (_input, { from }) => effects.push(`horn ${from.name} ${from.guest}`))
  car.handle('contactor.open', () => effects.push('contactor'))
  car.subscribe('**', (_data, { topic }) => effects.push(topic))
  car.on('message', ({ data }) => effects.push(data))
  await meshed(car, gate)
  return { car, gate, speed, position, effects, spectator: car.invite({ read: ['speed'] }) }
}

test('a spectator watches the speed and can do nothing else', async () => {
  const { car, gate, speed, position, effects, spectator } = await carBehindGate()
  expect(spectator).toMatch(/^[\w-]+$/)
  const fan = await spawn({ name: 'fan', invite: spectator, connect: gate.addresses, hub: true, group: 'drive' })
  const [seen, messages] = [[], record(fan, 'message')]
  fan.vars.watch('**', (value, { name }) => seen.push([name, value]))
  await until(() => seen.length > 0)
  car.broadcast('members only')
  position.set('still hidden')
  speed.set(90)
  await expect.poll(() => seen).toEqual([['speed', 88], ['speed', 90]])
  expect([await fan.vars.get('speed'), await fan.vars.snapshot()]).toEqual([90, { speed: 90 }])
  for (const attempt of [
    () => fan.vars.set('speed', 0),
    () => fan.vars.get('position'),
    () => fan.vars.watch('position'),
    () => fan.vars.snapshot('position'),
    () => fan.vars.define('speed', 0),
    () => fan.call('horn'),
    () => fan.callAll('horn'),
    () => fan.call('pinet.info', null, { to: 'car' }),
    () => fan.stream('horn').next(),
    () => fan.remote().horn(),
    () => fan.handle('horn', () => {}),
    () => fan.publish('alert', 1),
    () => fan.subscribe('**'),
    () => fan.broadcast(1),
    () => fan.send('car', 1),
    () => fan.invite({}),
    () => fan.revoke(spectator),
    () => car.send('fan', 1)
  ]) await fails(attempt, 'DENIED')
  expect([effects, messages]).toEqual([[], []])
  expect(car.peers().find(({ guest }) => guest)).toMatchObject({ name: 'fan', hub: false, group: undefined })
  expect(fan.topology().find(({ name }) => name === 'car'))
    .toMatchObject({ addresses: [], handlers: [], variables: ['speed'], subscriptions: [] })
})

test('each right lets a guest do just what it lists', async () => {
  const { car, gate, effects } = await carBehindGate()
  const invite = gate.invite({
    call: ['horn'],
    write: ['speed'],
    publish: ['pit.*', 'pinet.message'],
    subscribe: ['lap.*', 'pinet.message']
  })
  const crew = await spawn({ name: 'crew', invite, connect: gate.addresses })
  const heard = []
  crew.on('message', ({ data }) => heard.push(data))
  await crew.subscribe('**', (_data, { topic }) => heard.push(topic)).ready
  await crew.call('horn')
  await crew.vars.set('speed', 1)
  await fails(crew.vars.get('speed'), 'DENIED')
  crew.publish('pit.box')
  crew.broadcast('hello')
  await expect.poll(() => effects).toEqual(['horn crew true', 'write', 'pit.box', 'hello'])
  for (const topic of ['strategy', 'lap.time']) car.publish(topic)
  car.broadcast('welcome')
  await expect.poll(() => heard).toEqual(['lap.time', 'welcome'])
})

test('a guest between two members does not join them', async () => {
  const [a, b] = await Promise.all(['a', 'b'].map((name) => spawn({ name, listen: TCP })))
  const guest = await spawn({ name: 'guest', invite: a.invite({ read: ['**'] }), connect: [...a.addresses, ...b.addresses] })
  await Promise.all(['a', 'b'].map((name) => guest.ping(name)))
  await guest.vars.watch('**').ready
  expect([a, b].map((member) => member.peers().map(({ name }) => name))).toEqual([['guest'], ['guest']])
  await fails(spawn({ invite: a.invite({}), listen: TCP }), 'INVALID', /guest cannot listen/)
})

test('a guest cannot hold a member\'s name, whichever came first', async () => {
  const { gate, spectator } = await carBehindGate()
  await fails((await spawn({ name: 'car', invite: spectator })).connect(gate.addresses[0]), 'DENIED', /belongs to a member/)
  const early = await spawn({ name: 'motor', invite: spectator, connect: gate.addresses })
  const errors = record(early, 'error')
  await gate.waitFor('motor')
  await fails(gate.call('brake', null, { to: early.id }), 'DENIED')
  const call = gate.call('pinet.info', null, { to: 'motor' })
  const motor = await spawn({ name: 'motor', connect: gate.addresses })
  await expect.poll(() => errors[0]?.code).toBe('DENIED')
  expect(gate.peers().filter(({ name }) => name === 'motor').map(({ id }) => id)).toEqual([motor.id])
  expect((await call).id).toBe(motor.id)
})

test('a revocation drops the guest at another member, and reaches members that join later', async () => {
  const { car, gate, spectator } = await carBehindGate()
  const [fan, other] = await Promise.all([spectator, car.invite({ read: ['speed'] })].map((invite) => spawn({ invite })))
  await Promise.all([fan, other].map((guest) => guest.connect(gate.addresses[0])))
  await car.revoke(spectator)
  expect(gate.links().filter(({ guest }) => guest).map(({ id }) => id)).toEqual([other.id])
  await until(() => fan.status === 'offline')
  await fails(fan.vars.get('speed'), 'DENIED', /revoked/)
  await car.stop()
  const late = await spawn({ listen: TCP })
  await late.connect(gate.addresses[0])
  await fails(fan.connect(late.addresses[0]), 'DENIED', /revoked/)
})

test('an invite of another mesh, or one with changed permissions, is refused', async () => {
  const { gate, spectator } = await carBehindGate()
  const codec = new Codec()
  const { grant, key, meshPublicKey } = parseInvite(spectator)
  const [id, network] = codec.decode(grant.bytes) as any
  const altered = `pinet1_${Buffer.from(codec.encode([codec.encode([id, network, { call: ['**'] }]), key, meshPublicKey])).toString('base64url')}`
  for (const invite of [altered, new MeshKeys('default', 'another').invite({ call: ['**'] })]) {
    await fails((await spawn({ invite })).connect(gate.addresses[0]), 'BAD_SECRET')
  }
  await fails(() => gate.invite({ cal: ['horn'] }), 'INVALID', /Did you mean "call"/)
  const open = await spawn({ open: true })
  expect((await fails(() => open.invite({}), 'INVALID')).message).toContain('Set `secret`')
})

describe('a guest that ignores the checks on its own side', () => {
  const entry = (type, name) => (rogue) => rogue.delivery.outbox(Channel.Requests)
    .post([rogue.directory.find('car')], { type, name, id: 1, stamp: 0, payload: Uint8Array.of(1) })
  const attempts = {
    calls: entry(EntryType.Call, 'contactor.open'),
    'reads another variable': entry(EntryType.Read, 'position'),
    writes: entry(EntryType.Write, 'speed'),
    'makes a request of members': entry(EntryType.Member, 'pinet.ping'),
    publishes: entry(EntryType.Topic, 'alert'),
    'sends a message': entry(EntryType.Message, ''),
    'pushes a value': entry(EntryType.Value, 'speed'),
    'reports a false gap': entry(EntryType.Gap, ''),
    'sends under a member\'s boot id': (rogue) => rogue.router.send({
      channel: Channel.Requests,
      hopsLeft: 9,
      origin: rogue.directory.find('gate').boot,
      signature: new Uint8Array(),
      targets: [{ boot: rogue.directory.find('car').boot, after: 0 }],
      body: Uint8Array.of(99, 0, 0)
    }),
    'sends a member\'s record': (rogue) => rogue.links.all()[0].send(1, Uint8Array.of(1), new RecordCodec()
      .encode({ boot: rogue.directory.find('car').boot, counter: 999, clock: 0, changes: [], profile: rogue.self.profile }))
  }

  test.for(Object.keys(attempts))('loses its link when it %s, and nothing passes the member', async (attempt) => {
    const { car, gate, effects, spectator } = await carBehindGate()
    const rogue = await bareMesh({ invite: spectator })
    const link = await rogue.join(gate)
    const { packetsForwarded } = gate.stats()
    attempts[attempt](rogue)
    expect((await link.closed).code).toBe('DENIED')
    await gate.ping('car')
    expect([effects, gate.stats().packetsForwarded, car.stats().errors]).toEqual([[], packetsForwarded, []])
  })

  test('gains nothing by what it lists in its record', async () => {
    const { car, gate, speed, position, effects, spectator } = await carBehindGate()
    const rogue = await bareMesh({ invite: spectator }, { profile: { hub: true, permissions: undefined } })
    const received = []
    for (const type of [EntryType.Value, EntryType.Topic, EntryType.Message, EntryType.Call]) {
      rogue.delivery.inbox.on(type, (_from, { name }) => received.push(name))
    }
    rogue.relay.onValue = ({ of }) => received.push(of.name)
    const offers = { handler: 'horn', variable: 'speed', subscription: '**', watch: '1 **', revoked: parseInvite(spectator).grant.id }
    for (const [kind, name] of Object.entries(offers)) rogue.offers.add(kind as any, name)
    await rogue.join(gate)
    await rogue.requests.confirmOffers()
    await announced(car)
    gate.publish('strategy')
    gate.broadcast('members only')
    await Promise.all([gate.callAll('horn'), until(() => effects.length === 3)])
    position.set('still hidden')
    speed.set(90)
    await expect.poll(() => received).toEqual(['speed', 'speed'])
    expect(car.topology().at(-1)).toMatchObject({ name: 'rogue', guest: true, hub: false, handlers: [], variables: [] })
  })
})
