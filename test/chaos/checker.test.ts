import { expect, test } from 'vitest'
import { check, PROMISE_NAMES } from './checker.ts'
import { FAULTS, schedule } from './schedule.ts'

/** A small history in which every promise is kept. Each event has a label, by which a test can spoil it. */
function goodHistory() {
  const [a, b] = [{ run: 'a#1' }, { run: 'b#1' }]
  const send = (seq) => ({ ...a, type: 'send', kind: 'topic', seq, to: ['b#1'] })
  const receive = (seq) => ({ ...b, type: 'receive', kind: 'topic', seq, from: 'a#1' })
  const request = (id, kind, to) => ({ ...a, type: 'request', id, kind, to, direct: true, deadline: 26_000 })
  const state = (own, other) => ({
    ...own,
    type: 'state',
    phase: 'healed',
    peers: [other.run],
    owned: { [own.run]: 1 },
    watched: { 'a#1': { value: 1, stale: false }, 'b#1': { value: 1, stale: false } },
    map: { a: 1 },
    entries: { kept: 'new' },
    member: true,
    members: 2,
    stored: 1
  })
  const put = (id, key, value?) => ({ [id]: { ...a, type: 'put', id, key, value }, [`${id}Stored`]: { ...a, type: 'stored', id } })
  const events = {
    start: { ...a, type: 'start', t: 0, limited: true },
    call: request('call', 'work', 'b'),
    callRun: { ...b, type: 'run', id: 'call' },
    callResult: { ...a, type: 'result', id: 'call', answer: 'call' },
    hang: request('hang', 'hang', 'b'),
    hangRun: { ...b, type: 'run', id: 'hang', hangs: true },
    hangResult: { ...a, type: 'result', id: 'hang', code: 'TIMEOUT', message: '' },
    aborted: { ...b, type: 'aborted', id: 'hang' },
    write: request('write', 'write', 'c'),
    writeRun: { run: 'c#1', type: 'run', id: 'write', writes: true },
    writeResult: { ...a, type: 'result', id: 'write', answer: 'write' },
    restored: { run: 'c#2', type: 'restored', id: 'write' },
    fault: { type: 'fault', kind: 'freeze', peers: ['c'], since: 0 },
    ...Object.fromEntries([1, 2, 3, 4, 5].map((seq) => [`send${seq}`, send(seq)])),
    receive1: receive(1),
    gap: { ...b, type: 'gap', kind: 'topic', from: 'a#1', count: 2 },
    receive4: receive(4),
    receive5: receive(5),
    value1: { ...b, type: 'value', from: 'a#1', value: 1 },
    value2: { ...b, type: 'value', from: 'a#1', value: 2 },
    ordered: { ...b, type: 'run', id: 'a#1/2', writes: true },
    lastWords: { run: 'd#1', type: 'send', kind: 'topic', seq: 1, to: ['b#1'] },
    undelivered: { run: 'd#1', type: 'error', code: 'STOPPED', message: '' },
    stopped: { run: 'd#1', type: 'stopped' },
    knew: { run: 'c#1', type: 'join', other: 'b#1', t: -9000 },
    met: { ...a, type: 'join', other: 'c#1' },
    unlink: { ...a, type: 'unlink', other: 'c#1', t: 5000 },
    extra: { run: 'e#1', type: 'start', t: 0, identity: 'E' },
    givenUp: { ...a, type: 'close', other: 'E', reason: 'A slow link was not needed.', t: 5000 },
    extraUnlink: { ...a, type: 'unlink', other: 'e#1', t: 5001 },
    slow: { type: 'fault', kind: 'slow', peers: ['b'], since: 0, t: 6000 },
    loop: { ...a, type: 'loop', awaits: 'set', longestTurnMs: 20 },
    memory: { ...b, type: 'memory', MiB: 30 },
    ...put('old', 'kept', 'old'),
    ...put('new', 'kept', 'new'),
    ...put('doomed', 'gone', 'doomed'),
    ...put('delete', 'gone'),
    race: { type: 'race', runs: ['a#1', 'b#1'], popped: [{ 'a#1': true, 'b#1': true }, null] },
    stateA: state(a, b),
    stateB: state(b, a)
  }
  return Object.fromEntries<any>(Object.entries(events).map(([label, event], i) => [label, { t: 20_000 + i, ...event }]))
}

const both = (h, change) => [h.stateA, h.stateB].forEach((state) => Object.assign(state, change))
const loseEarly = (h) => Object.assign(h, { send1: { ...h.send1, to: [] }, receive1: null, send2: null, send3: null, gap: null })
const judge = (history) => check(Object.values<any>(history).filter(Boolean).sort((a, b) => a.t - b.t))

const BREAKS: Array<[string, RegExp, (history: any) => unknown]> = [
  ['a call that ran twice', /at most once/, (h) => (h.again = h.callRun)],
  ['a call that started late', /deadline/, (h) => (h.callRun.t = 27_000)],
  ['a call that never ended', /every request ends/, (h) => delete h.hangResult],
  ['the answer to another call', /every request ends/, (h) => (h.callResult.answer = 'hang')],
  ['an answer that no handler gave', /every request ends/, (h) => delete h.callRun],
  ['an error that does not fit', /every request ends/, (h) => (h.hangResult.code = 'INVALID')],
  ['a signal that never fired', /signal/, (h) => delete h.aborted],
  ['a message that came twice', /never twice/, (h) => (h.again = h.receive5)],
  ['a message out of order', /in order/, (h) => (h.late = { ...h.receive1, seq: 2, t: 21_000 })],
  ['a value that went back', /in order/, (h) => (h.value2.value = 0)],
  ['a silent loss', /every loss/, (h) => delete h.gap],
  ['a silent loss of the first message', /every loss/, (h) => delete h.receive1],
  ['a silent loss of the last message', /every loss/, (h) => delete h.receive5],
  ['a loss counted too low', /every loss/, (h) => h.gap.count--],
  ['a loss counted too high', /every loss/, (h) => h.gap.count++],
  ['a loss reported in the wrong place', /every loss/, (h) => (h.gap.t = 21_000)],
  ['a loss that the buffer had room for', /replay buffer/, (h) => (h.start.limited = false)],
  ['a bystander\'s failed call', /slows no one/, (h) => Object.assign(h.callResult, { answer: undefined, code: 'TIMEOUT' })],
  ['memory without bound', /bounded memory/, (h) => (h.memory.MiB = 900)],
  ['a persistent write that was lost', /persistent/, (h) => (h.restored.id = null)],
  ['a peer that stayed away', /healing/, (h) => (h.stateA.peers = [])],
  ['a ghost', /healing/, (h) => h.stateA.peers.push('c#1')],
  ['a watch that stayed stale', /healing/, (h) => (h.stateA.watched['b#1'].stale = true)],
  ['a watch that stayed behind', /healing/, (h) => (h.stateA.watched['b#1'].value = 0)],
  ['shared maps that differ', /healing/, (h) => (h.stateB.map = {})],
  ['a DHT write that vanished', /acknowledged writes/, (h) => both(h, { entries: {} })],
  ['a DHT write that was undone', /acknowledged writes/, (h) => both(h, { entries: { kept: 'old' } })],
  ['a deleted key that came back', /deletions/, (h) => both(h, { entries: { kept: 'new', gone: 'doomed' }, stored: 2 })],
  ['peers that disagree on the DHT', /all agree/, (h) => (h.stateB.entries.other = 1)],
  ['a copy that was not restored', /restores/, (h) => (h.stateB.stored = 0)],
  ['a merge that was lost', /atomic/, (h) => delete h.race.popped[0]['b#1']],
  ['two pops of one value', /atomic/, (h) => (h.race.popped[1] = h.race.popped[0])],
  ['writes that changed places', /writes keep/, (h) => (h.first = { ...h.ordered, id: 'a#1/1', t: 21_000 })],
  ['last words lost in silence', /every loss/, (h) => delete h.undelivered],
  ['a first topic lost in silence', /from its start/, (h) => loseEarly(h)],
  ['a link lost to slowness', /link stays up/, (h) => (h.unlink.other = 'b#1')],
  ['a link that died and was not given up', /link stays up/, (h) => (h.givenUp.reason = 'The connection closed.')],
  ['a link given up at the cost of its peer', /link stays up/, (h) => (h.leave = { ...h.extraUnlink, type: 'leave' })],
  ['a starved peer', /blocking loop/, (h) => (h.loop.longestTurnMs = 2000)],
  ['a crash', /crashes/, (h) => (h.crash = { t: 1, type: 'crash', run: 'a#1', output: '' })]
]

test('a history that keeps every promise passes', () => {
  expect(judge(goodHistory())).toEqual([])
})

test.for(BREAKS)('the checker catches %s, and blames that promise alone', ([, promise, spoil]) => {
  const history = goodHistory()
  spoil(history)
  expect([...new Set(judge(history).map((broken) => broken.promise))]).toEqual([expect.stringMatching(promise)])
})

test('a neighbour may report the topics of a peer that stopped', () => {
  const history = goodHistory()
  history.undelivered = { run: 'b#1', type: 'gap', kind: 'topic', from: 'a#1', count: 'unknown', t: history.stopped.t + 1 }
  expect(judge(history)).toEqual([])
})

test('each promise has a history that breaks it', () => {
  expect(PROMISE_NAMES.filter((name) => !BREAKS.some(([, promise]) => promise.test(name)))).toEqual([])
})

test('a seed fixes the faults, and even the shortest run has every kind', () => {
  const names = ['a', 'b', 'c', 'd']
  expect(schedule(7, 60, names)).toEqual(schedule(7, 60, names))
  expect(schedule(7, 60, names)).not.toEqual(schedule(8, 60, names))
  expect(new Set(schedule(7, 5, names).flatMap(({ faults }) => faults.map(({ kind }) => kind)))).toEqual(new Set(FAULTS))
})
