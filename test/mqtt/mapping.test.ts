import { describe, expect, test } from 'vitest'
import { announced, graph, memory } from '../support/peers.ts'
import { range, until } from '../support/until.ts'
import { ALL, clientOf, gatewayOn, heardBy, mosquitto, newPrefix, retainedAt, sharedMosquitto } from './brokers.ts'

const broker = sharedMosquitto()

/** A car and the peer that holds the gateway, which `start` starts. */
async function setUp(kind, options = {}) {
  const network = memory()
  const [car, pit] = await graph(network, 2, [[0, 1]], options)
  const prefix = newPrefix()
  const start = async (settings: any = { permissions: ALL }) => {
    const where = kind === 'embedded' ? { listen: 'mqtt://127.0.0.1:0' } : { connect: broker.url, version: kind }
    await announced(car)
    const gateway = await gatewayOn(pit, { ...where, prefix, ...settings })
    const url = gateway.addresses[0] ?? broker.url
    const client = await clientOf(url, prefix, { protocolVersion: kind === '5' ? 5 : 4 })
    await until(() => client.last('status'))
    return { gateway, url, ...client }
  }
  return { network, car, pit, prefix, start }
}

describe.each(['5', '3.1.1', 'embedded'])('through %s', (kind) => {
  test('mosquitto_sub reads a variable, and mosquitto_pub writes, publishes and calls', async () => {
    const { car, prefix, start } = await setUp(kind)
    const limit = car.vars.define('cruise.limit', 100, { writable: true })
    car.handle('lights.set', ({ on }) => ({ lit: on }))
    const heard = await heardBy(car)
    const { url, on } = await start()
    expect((await mosquitto('sub', url, '-v', '-C', '2', '-t', `${prefix}/vars/#`, '-t', `${prefix}/status`)).sort())
      .toEqual([`${prefix}/status online`, `${prefix}/vars/cruise/limit 100`])
    await mosquitto('pub', url, '-t', `${prefix}/set/cruise/limit`, '-m', '60')
    await mosquitto('pub', url, '-q', '1', '-t', `${prefix}/topics/alert/motor`, '-m', '{"hot":true}')
    await mosquitto('pub', url, '-q', '2', '-t', `${prefix}/call/lights/set`, '-m', '{"on":true}')
    await expect.poll(() => [limit.value, on('vars/cruise/limit'), heard, on('reply/lights/set')])
      .toEqual([60, ['100', '60'], [['alert.motor', { hot: true }]], ['{"lit":true}']])
  })

  test('a variable is cleared when it is removed or its owner is lost, and at the close', async () => {
    const { network, car, pit, prefix, start } = await setUp(kind)
    const gear = car.vars.define('gear', 3)
    car.vars.define('speed', undefined)
    pit.vars.define('lap', 7)
    const { url, gateway, on } = await start()
    await expect.poll(() => retainedAt(url, prefix)).toEqual({ status: 'online', 'vars/gear': '3', 'vars/speed': 'null', 'vars/lap': '7' })
    gear.remove()
    await until(() => on('vars/gear').length === 2)
    await network.kill(car)
    await expect.poll(() => retainedAt(url, prefix)).toEqual({ status: 'online', 'vars/lap': '7' })
    await gateway.close()
    await expect.poll(() => [on('vars/lap'), on('status')]).toEqual([['7', ''], ['online', 'offline']])
  })

  test('a variable with two owners keeps the value of the one that stays, and a forged value is put right', async () => {
    const { network, car, pit, prefix, start } = await setUp(kind)
    pit.vars.define('flag', 'green')
    const { url, last, publish } = await start()
    car.vars.define('flag', 'red')
    await until(() => last('vars/flag') === '"red"')
    await network.kill(car)
    await until(() => last('vars/flag') === '"green"')
    for (const topic of ['vars/flag', 'vars/none']) await publish(topic, '"forged"', { retain: true, qos: 1 })
    await expect.poll(() => retainedAt(url, prefix)).toEqual({ status: 'online', 'vars/flag': '"green"' })
  })

  test('topics pass once each way, in order, even when both sides send the same', async () => {
    const { car, pit, start } = await setUp(kind)
    const [atCar, atPit] = [await heardBy(car), await heardBy(pit)]
    const { on, publish } = await start({ permissions: { publish: ['**'], subscribe: ['**', 'same', '*'] } })
    for (const i of range(300)) await car.publish('count', i)
    await Promise.all(range(20).flatMap(() => [car.publish('same', 1), pit.publish('same', 1), publish('topics/same', '1')]))
    await until(() => on('topics/same').length >= 60 && atCar.length >= 360)
    await car.publish('end', 1)
    await until(() => on('topics/end').length > 0)
    await publish('topics/end', '2')
    await until(() => atCar.at(-1)[1] === 2)
    await pit.publish('end', 3)
    await expect.poll(() => on('topics/end')).toEqual(['1', '2', '3'])
    const same = (heard) => heard.filter(([topic]) => topic === 'same').length
    expect([on('topics/same').length, same(atCar), same(atPit)]).toEqual([60, 60, 60])
    expect(on('topics/count')).toEqual(range(300).map(String))
  })

  test('values and messages that are sent together all arrive', async () => {
    const { car, start } = await setUp(kind)
    const { heard, on } = await start()
    for (const i of range(200)) {
      car.vars.define(`cell.${i}`, i)
      void car.publish('tick', i)
    }
    await expect.poll(() => [heard.filter(({ topic }) => topic.startsWith('vars/')).length, on('topics/tick').length]).toEqual([200, 200])
  })

  test('a payload that is not JSON arrives as text or bytes, and a retained one passes as it is sent', async () => {
    const { car, start } = await setUp(kind)
    const heard = await heardBy(car)
    const { publish } = await start()
    const cases = [
      ['ON', 'ON'],
      ['"ON"', 'ON'],
      ['21.5', 21.5],
      ['{"a":', '{"a":'],
      ['NaN', NaN],
      ['', undefined],
      ['null', null],
      ['12345678901234567890', 12345678901234567890n],
      [Buffer.of(0xff, 0), Uint8Array.of(0xff, 0)]
    ]
    for (const [payload] of cases) await publish('topics/t', payload)
    await until(() => heard.length === cases.length)
    await publish('topics/t', '1', { retain: true })
    await expect.poll(() => heard.map(([, data]) => data)).toEqual([...cases.map(([, value]) => value), 1])
  })

  test('names that MQTT would misread map both ways, and are no wildcards', async () => {
    const { car, start } = await setUp(kind)
    const topics = {
      'a/b': 'a%2Fb',
      'a.b': 'a/b',
      '+': '%2B',
      'x.#': 'x/%23',
      'left wheel': 'left wheel',
      '5%2F': '5%252F',
      $温度: '$温度',
      '\uffff': '%EF%BF%BF'
    }
    const variables = Object.keys(topics).map((name) => car.vars.define(name, 0, { writable: true }))
    const { last, publish, errors } = await start()
    for (const [i, topic] of Object.values(topics).entries()) await publish(`set/${topic}`, `${i + 1}`)
    await expect.poll(() => Object.values(topics).map((topic) => last(`vars/${topic}`))).toEqual(variables.map((_, i) => `${i + 1}`))
    const wrong = ['set/a.b', 'set/%61/b', 'set/*', 'set/a//b', 'set', 'topics/**', 'topics/pinet/message']
    for (const topic of wrong) await publish(topic, '99')
    await expect.poll(() => errors().map(({ code }) => code)).toEqual(wrong.map(() => 'INVALID'))
    expect(errors()[0].message).toContain('/set/a/b"')
    expect(variables.map(({ value }) => value)).toEqual(variables.map((_, i) => i + 1))
  })

  test('with no permissions the MQTT side only reads and subscribes', async () => {
    const { car, prefix, start } = await setUp(kind)
    const limit = car.vars.define('limit', 100, { writable: true })
    const ran = await heardBy(car, 'in')
    car.handle('stop', () => ran.push('stop'))
    const { on, publish, errors } = await start({})
    const topics = ['set/limit', 'call/stop', 'topics/in']
    for (const topic of topics) await publish(topic, '1')
    await car.publish('out', 2)
    await expect.poll(errors).toMatchObject(topics.map((topic) => ({ topic: `${prefix}/${topic}`, code: 'DENIED' })))
    await expect.poll(() => [limit.value, ran, on('vars/limit'), on('topics/out')]).toEqual([100, [], ['100'], ['2']])
  })

  test('permissions hide what they do not list, and each refusal says why', async () => {
    const { car, pit, start } = await setUp(kind, { exposeStack: true, limits: { maxMessageBytes: 100_000 } })
    for (const name of ['open.speed', 'secret.key']) car.vars.define(name, 1)
    pit.vars.define('open.lap', 1)
    car.handle('open.fail', () => Promise.reject(Object.assign(new RangeError('moving'), { code: 'BUSY' })))
    car.handle('opem.none', () => {})
    const open = ['open.*']
    const { heard, last, publish, errors } = await start({ permissions: { read: open, write: open, call: open, subscribe: open } })
    await car.publish('secret.word', 1)
    const cases = [
      ['set/open/speed', '2', 'DENIED'],
      ['set/open/lap', '2', 'DENIED'],
      ['set/open/speed', '', 'INVALID'],
      ['call/open/fail', '', 'REMOTE'],
      ['set/open/speed', 'x'.repeat(100_001), 'TOO_LARGE'],
      ['set/open/speed', '['.repeat(200), 'TOO_LARGE'],
      ['call/open/none', '', 'NO_HANDLER']
    ]
    for (const [i, [topic, payload]] of cases.entries()) {
      await publish(topic, payload)
      await until(() => errors().length > i)
    }
    expect(errors().map(({ code }) => code)).toEqual(cases.map(([, , code]) => code))
    expect(JSON.parse(last('reply/open/fail')))
      .toEqual({ error: { code: 'REMOTE', message: expect.any(String), cause: { name: 'RangeError', message: 'moving', code: 'BUSY' } } })
    expect(heard.map(({ topic, text }) => topic + text).join()).not.toMatch(/secret|opem/)
  })

  test.each(['close', 'stop'])('%s delivers what was published, and the answers that are under way', async (how) => {
    const { pit, start } = await setUp(kind)
    const answer = Promise.withResolvers()
    let isCalled = false
    pit.handle('slow', () => {
      isCalled = true
      return answer.promise
    })
    const { gateway, on, publish } = await start()
    await publish('call/slow', '')
    await until(() => isCalled)
    for (const i of range(500)) void pit.publish('log', i)
    pit.on('stopping', () => pit.publish('last', 'word'))
    const closing = how === 'close' ? gateway.close() : pit.stop()
    answer.resolve('done')
    await closing
    await until(() => on('status').includes('offline'))
    expect([on('topics/log').length, on('reply/slow'), on('topics/last')]).toEqual([500, ['"done"'], how === 'stop' ? ['"word"'] : []])
  })
})

test('MQTT 5: the answer goes to the response topic with its correlation data', async () => {
  const { car, prefix, start } = await setUp('5')
  car.handle('add', ([a, b]) => a + b)
  car.vars.define('limit', 1, { writable: true })
  const { url, heard, on } = await start()
  const ask = (topic, payload, id) => {
    const properties = ['-D', 'publish', 'response-topic', `${prefix}/mine/${id}`, '-D', 'publish', 'correlation-data', id]
    return mosquitto('pub', url, '-V', '5', '-t', `${prefix}/${topic}`, '-m', payload, ...properties)
  }
  await Promise.all([ask('call/add', '[1,2]', 'a'), ask('call/add', '0', 'b'), ask('set/limit', '2', 'c')])
  const answers = await Promise.all(['a', 'b', 'c'].map((id) => until(() => heard.find(({ topic }) => topic === `mine/${id}`))))
  expect(answers.map(({ text, packet: { properties } }) => [text, `${properties.correlationData}`, properties.userProperties?.error]))
    .toEqual([['3', 'a', undefined], [expect.stringContaining('{"error":{"code":"REMOTE"'), 'b', 'REMOTE'], ['null', 'c', undefined]])
  expect(on('reply/add')).toEqual([])
})

test('MQTT 5: a response topic cannot make the gateway send a command or break its connection', async () => {
  const { car, prefix, start } = await setUp('5')
  let calls = 0
  car.handle('echo', () => ++calls)
  const { publish, errors, on } = await start()
  const topics = [`${prefix}/call/echo`, `${prefix}/status`, `${prefix}/vars/x`, '$SYS/x', 'a/'.repeat(300)]
  for (const responseTopic of topics) await publish('call/echo', '', { properties: { responseTopic } })
  await expect.poll(() => errors().map(({ code }) => code)).toEqual(topics.map(() => 'INVALID'))
  expect([calls, on('status')]).toEqual([0, ['online']])
})

test('the right to call opens no way to the variables', async () => {
  const { car, pit, start } = await setUp('5')
  for (const peer of [car, pit]) peer.vars.define('secret', 'hidden')
  const { heard, publish, errors } = await start({ permissions: { call: ['**'] } })
  const names = ['pinet/snapshot', 'pinet/history', 'secret']
  for (const name of names) await publish(`call/${name}`, '"**"')
  await expect.poll(errors).toHaveLength(names.length)
  expect(heard.map(({ text }) => text).join()).not.toContain('hidden')
})

test('a guest can hold the gateway, within its own invite', async () => {
  const { network, car, prefix } = await setUp('5')
  for (const name of ['open.speed', 'secret']) car.vars.define(name, 1)
  const guest = await network.spawn({ invite: car.invite({ read: ['open.*'] }), connect: car.addresses })
  await gatewayOn(guest, { connect: broker.url, prefix })
  await expect.poll(() => retainedAt(broker.url, prefix)).toEqual({ status: 'online', 'vars/open/speed': '1' })
})

test('a name with more levels than a broker takes is skipped and reported, and costs no connection', async () => {
  const { car, pit, start } = await setUp('5')
  const { on } = await start()
  await car.publish('a.'.repeat(220) + 'a', 1)
  await car.publish('after', 2)
  await expect.poll(() => [on('topics/after'), on('status'), pit.stats().errors])
    .toMatchObject([['2'], ['online'], [{ code: 'TOO_LARGE' }]])
})
