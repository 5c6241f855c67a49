import { describe, expect, test } from 'vitest'
import { memory } from '../support/peers.ts'
import { simulated } from '../support/simulated-time.ts'
import { noise, range, sleep, until } from '../support/until.ts'

test('a loop that blocks and awaits any promise of the API lets the event loop turn', async () => {
  const network = memory()
  const car = await network.spawn({ name: 'car' })
  const pit = await network.spawn({ name: 'pit', connect: car.addresses })
  await car.waitFor('pit')
  const rpm = car.vars.define('rpm', 0, { writable: true, historyMs: 1000 })
  const removed = car.vars.define('removed', 0)
  removed.remove()
  car.handle('own', () => 1)
  car.handle('count', async function* () { yield* range(100) })
  const [topics, messages, stream] = [car.subscribe('own')[Symbol.asyncIterator](), car.messages(), car.stream('count')]
  const subscription = car.subscribe('other', () => {})
  const map = car.sharedMap('settings')
  for (const n of range(20)) await Promise.all([car.publish('own', n), pit.send('car', n)])
  const { value: message } = await messages.next()
  await Promise.all([car.dht.join(), subscription.ready, map.ready, stream.next(), pit.ping('car')])

  const calls = {
    publish: () => car.publish('unheard', 1),
    broadcast: () => car.broadcast(1),
    send: () => car.send('pit', 1),
    reply: () => message.reply(1),
    set: () => rpm.set(1),
    setRemoved: () => removed.set(1),
    write: () => car.vars.set('rpm', 1),
    read: () => car.vars.get('rpm'),
    snapshot: () => car.vars.snapshot('nothing'),
    history: () => car.vars.history('rpm'),
    describe: () => car.vars.describe('nothing'),
    call: () => car.call('own'),
    callAll: () => car.callAll('nothing'),
    ping: () => car.ping('car'),
    waitFor: () => car.waitFor('pit'),
    connect: () => pit.connect(car.addresses[0]),
    ready: () => subscription.ready,
    nextTopic: () => topics.next(),
    nextMessage: () => messages.next(),
    nextItem: () => stream.next(),
    mapSet: () => map.set('key', 1),
    mapDelete: () => map.delete('absent'),
    mapReady: () => map.ready,
    dhtJoin: () => car.dht.join(),
    dhtSet: () => car.dht.set('key', 1),
    dhtHas: () => car.dht.has('key'),
    dhtKeys: () => car.dht.keys().next(),
    dhtLookup: () => car.dht.lookup('key'),
    dhtGet: () => car.dht.get('key')
  }
  const cell = new Int32Array(new SharedArrayBuffer(4))
  const starving: string[] = []
  for (const [name, call] of Object.entries(calls)) {
    await call()
    let turned = false
    setImmediate(() => (turned = true))
    for (let i = 0; i < 4 && !turned; i++) {
      Atomics.wait(cell, 0, 0, 5)
      await call()
    }
    if (!turned) starving.push(name)
  }
  expect(starving).toEqual([])
})

describe.for(['a subscription', 'messages()', 'a subscription in the same peer'])('a reader of %s', (kind) => {
  const ROWS = 600
  const filler = noise(8000)

  async function scene() {
    const network = simulated()
    const car = await network.spawn({ name: 'car', compress: false, limits: { replayBytes: 1e6 } })
    const logger = kind.includes('same') ? car : await network.spawn({ name: 'logger', connect: car.addresses })
    const rows: any = kind === 'messages()' ? logger.messages() : logger.subscribe('row')
    await sleep(1000)
    const state = { sent: 0 }
    const send = (row) => kind === 'messages()' ? car.send('logger', row) : car.publish('row', row)
    const sending = (async () => {
      for (; state.sent < ROWS; state.sent++) await send({ n: state.sent, filler })
    })()
    return { rows, state, sending }
  }

  test('that is slow and steady paces the sender, and loses nothing', async () => {
    const { rows, state } = await scene()
    const read: number[] = []
    let lead = 0
    for await (const { data } of rows) {
      lead = Math.max(lead, state.sent - read.push(data.n))
      if (read.length < 40) await sleep(500)
      if (data.n === ROWS - 1) break
    }
    expect(read).toEqual(range(ROWS))
    expect(lead).toBeLessThan(450)
  })

  test('that stops holds the sender up for a few seconds only', async () => {
    const { rows, sending } = await scene()
    await rows[Symbol.asyncIterator]().next()
    const start = performance.now()
    await sending
    expect(performance.now() - start).toBeLessThan(5000)
  })
})

test('a reader that has stopped slows no other subscriber, and is told exactly what it lost', async () => {
  const network = simulated()
  const car = await network.spawn({ name: 'car' })
  const logger = await network.spawn({ connect: car.addresses })
  const counts = { heard: 0, lost: 0 }
  logger.subscribe('row', () => counts.heard++)
  const rows = logger.subscribe('row', undefined, { onGap: (count) => (counts.lost += count) })
  await rows.ready
  for (const n of range(12_000)) await car.publish('row', n)
  await until(() => counts.heard === 12_000, 1000)
  expect([counts.lost, (await rows[Symbol.asyncIterator]().next()).value.data]).toEqual([2000, 2000])
})
