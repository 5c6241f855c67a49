import { assert } from 'chai'
import { record, until } from '../support/until.ts'
import { fails, type Scenarios } from './scenario.ts'

export const messages: Scenarios = {
  async 'a broadcast reaches every other peer once, under one id, unless it is excluded'(peers) {
    const [a, b, c] = await peers({}, {}, {})
    const [atA, atB, atC] = [a, b, c].map((peer) => record(peer, 'message'))
    b.broadcast('private', { exclude: ['c'] })
    b.broadcast('hello')
    await until(() => atA.length === 2 && atC.length === 1)
    assert.deepEqual([atA, atB, atC].map((list) => list.map(({ data }) => data)), [['private', 'hello'], [], ['hello']])
    assert.deepEqual([atC[0].id, atC[0].from.name, typeof atC[0].time], [atA[1].id, 'b', 'number'])
    assert.notEqual(atA[0].id, atA[1].id)
  },

  async 'send and reply go to one peer only'(peers) {
    const [a, b, c] = await peers({}, {}, {})
    const atA = record(a, 'message')
    const inbox = b.messages()
    c.on('message', (message) => message.reply(`got ${message.data}`))
    await b.send('c', 'ping')
    const { value } = await inbox.next()
    assert.deepEqual([value.data, value.from.name, atA], ['got ping', 'c', []])
    await fails(b.send('nobody', 1, { timeoutMs: 50 }), 'UNREACHABLE')
    await b.stop()
    assert.isTrue((await inbox.next()).done)
  },

  async 'messages and topics share one order'(peers) {
    const [, b, c] = await peers({}, {}, {})
    const seen = []
    c.on('message', ({ data }) => seen.push(data))
    await c.subscribe('t', (data) => seen.push(data)).ready
    b.send('c', 1)
    b.publish('t', 2)
    b.broadcast(3)
    b.send('c', 4)
    await until(() => seen.length === 4)
    assert.deepEqual(seen, [1, 2, 3, 4])
  },

  async 'a plugin can change or consume a message'(peers) {
    const [a, b] = await peers({}, {})
    const seen = record(b, 'message')
    b.use({ message: (message, next) => message.data !== 'spam' && next({ ...message, data: `<${message.data}>` }) })
    for (const data of ['spam', 'ham']) a.send('b', data)
    await until(() => seen.length > 0)
    assert.deepEqual(seen.map(({ data }) => data), ['<ham>'])
  },

  async 'peers are listed with their labels, and filtered by them'(peers) {
    const [a, b] = await peers({ group: 'drive', hub: true, meta: { pack: 2 } }, {}, { group: 'cabin' })
    assert.deepInclude(b.peers({ hubsOnly: true })[0], { id: a.id, name: 'a', group: 'drive', meta: { pack: 2 }, guest: false })
    assert.deepEqual(b.peers({ groups: ['cabin', 'roof'] }).map(({ name }) => name), ['c'])
    assert.notInclude(b.peers().map(({ name }) => name), 'b')
    assert.isAtLeast(await b.ping('c'), 0)
    assert.include((await b.call('pinet.info', null, { to: 'c' })), { name: 'c', group: 'cabin' })
  },

  async 'stop is idempotent, delivers last words, and says goodbye'(peers) {
    const [, b, c] = await peers({}, {}, {})
    const [atB, atC] = [[], []]
    b.on('*', (event, first, second) => ['message', 'leave'].includes(event) && atB.push(first.data ?? `${first.name} ${second}`))
    c.on('stopping', () => c.broadcast('bye'))
    c.on('status', (status) => atC.push(status))
    await Promise.all([c.stop(), c.stop()])
    await until(() => atB.length === 2)
    assert.deepEqual([atB, atC, c.status, c.peers()], [['bye', 'c stopped'], ['stopped'], 'stopped', []])
    await Promise.all([c.publish('t', 1), c.broadcast(2)])
    assert.deepEqual(c.stats().errors.map(({ code }) => code), ['STOPPED'])
    await fails(c.send('b', 1), 'STOPPED')
    await fails(() => c.subscribe('t'), 'STOPPED')
  }
}
