import { existsSync, readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { freePort, spawn, WS } from '../support/peers.ts'
import { car, eventually, jsonLines, pinet, scratch, start, startProcess } from './pinet.ts'
import { EVERY_TYPE } from './samples.ts'

const HEADER = '{"format":"pinet-recording","version":1}\n'

test('watch starts before the car, marks a lost value, and ends on Ctrl-C with 0', async () => {
  const address = `tcp://127.0.0.1:${await freePort()}`
  const child = start(['watch', 'speed', '-c', address])
  await child.printed(/nothing listens there.*Trying again/)
  const { peer } = await car({ listen: [address] })
  const speed = peer.vars.define('speed', 1)
  await child.printed(/speed {2}1\n/)
  speed.set('\x1b[2J')
  await child.printed(/2J/)
  await peer.stop()
  await child.printed(/stale/)
  expect(await child.kill('SIGINT')).toBe(0)
  expect(child.streams.stdout.replace(/^[\d:.]{12} {2}/gm, ''))
    .toBe('car  speed  1\ncar  speed  "\\u001b[2J"\ncar  speed  "\\u001b[2J"  (stale)\n')
})

test('sub stops at --count, quietly when its reader has gone, and with 3 if it never connected', async () => {
  const { peer, at } = await car()
  const timer = setInterval(() => peer.publish('motor.temp', 71n), 10)
  onTestFinished(() => clearInterval(timer))
  const [counted, piped] = [start(['sub', 'motor.*', '-n', '2', '--json', ...at]), startProcess(['sub', ...at])]
  const alone = pinet(['sub', '--for', '100ms', '-c', `127.0.0.1:${await freePort()}`])
  await piped.printed(/71n/)
  piped.process.stdout.destroy()
  const message = { time: expect.any(String), topic: 'motor.temp', from: 'car', data: { $bigint: '71' } }
  expect(jsonLines((await counted.done).stdout)).toEqual([message, message])
  expect(await piped.done).toMatchObject({ code: 0, stderr: expect.stringMatching(/^(Subscribed.*\n)?$/) })
  expect([await counted.exited, (await alone).code]).toEqual([0, 3])
})

test('what record had written before a kill stands in for the car, with its types', async () => {
  const { peer, at } = await car()
  const speed = peer.vars.define('speed', 1)
  const path = scratch()
  const recorder = startProcess(['record', path, '--topic', 'motor.*', '--topic', '*.temp', '--variable', '**', ...at])
  await recorder.printed(/Recording\./)
  await eventually(() => readFileSync(path, 'utf8').includes('speed'))
  peer.publish('motor.temp', EVERY_TYPE)
  peer.publish('other', 0)
  speed.set(new Date(5))
  await eventually(() => readFileSync(path, 'utf8').split('\n').length > 4)
  await recorder.kill('SIGKILL')

  const player = start(['replay', path, '--listen', WS])
  const [address] = await player.printed(/ws:\S+(?=\n)/)
  const dashboard = await spawn({ connect: address })
  const [messages, values] = [[], []]
  dashboard.subscribe('**', (data, { topic }) => messages.push([topic, data]))
  dashboard.vars.watch('speed', (value, { stale }) => stale || values.push(value))
  expect(await player.done).toMatchObject({ code: 0, stderr: expect.stringContaining('Replayed 3 events') })
  expect(messages).toStrictEqual([['motor.temp', EVERY_TYPE]])
  expect(values.at(-1)).toEqual(new Date(5))
})

test('record replaces a file only with --force, and only once it is in the mesh', async () => {
  const { peer, at } = await car()
  peer.vars.define('speed', 1)
  const [path, fresh] = [scratch('precious'), scratch()]
  const wrong = { env: { PINET_SECRET: 'wrong' } }
  const refused = await Promise.all([
    pinet(['record', path, ...at]),
    pinet(['record', path, '--force', ...at], wrong),
    pinet(['record', fresh, ...at], wrong)
  ])
  expect([...refused.map(({ code }) => code), readFileSync(path, 'utf8'), existsSync(fresh)])
    .toEqual([2, 4, 4, 'precious', false])

  const guest = { env: { PINET_SECRET: '', PINET_INVITE: peer.invite({ read: ['speed'] }) } }
  const recorder = start(['record', path, '--force', ...at], guest)
  await eventually(() => readFileSync(path, 'utf8').includes('speed'))
  expect([await recorder.kill('SIGINT'), recorder.streams.stdout]).toEqual([0, ''])
  expect(jsonLines(readFileSync(path, 'utf8'))).toEqual([
    { format: 'pinet-recording', version: 2, started: expect.any(String) },
    { t: expect.any(Number), from: 'car', variable: 'speed', value: 1 }
  ])
})

test('replay keeps the pace while the wall clock jumps, and warns of a cut', async () => {
  const { peer, at } = await car()
  let joinedAt
  const arrivals = []
  peer.on('join', () => (joinedAt = performance.now()))
  peer.subscribe('tick', (data) => arrivals.push([data, performance.now() - joinedAt]))
  const input = `${HEADER}{"t":0,"topic":"tick","data":1}\n{"t":60000,"topic":"tick","data":2}\n{"t":60001,"top\0\0\0`
  const jumping = 'data:text/javascript,let time = 0; Date.now = () => time += 3600000'
  const result = await startProcess(['replay', '-', '--speed', '60', ...at], { input, node: ['--import', jumping] }).done
  expect(result).toMatchObject({ code: 0, stdout: '', stderr: expect.stringMatching(/Warning: .* cut off at line 4/) })
  expect(arrivals.map(([data]) => data)).toEqual([1, 2])
  expect(arrivals[1][1]).toBeGreaterThan(500)
})

test('replay --loop goes round until Ctrl-C, and never finds its mesh in the environment', async () => {
  const { peer, at } = await car()
  const path = scratch(`${HEADER}{"t":0,"from":"a","topic":"tick","data":1}\n{"t":1,"from":"b","topic":"tick","data":2}\n`)
  const got = []
  peer.subscribe('tick', (data) => got.push(data))
  const child = start(['replay', path, '--loop', '--from', 'b', ...at])
  expect((await pinet(['replay', path], { env: { PINET_CONNECT: at[1] } })).code).toBe(2)
  await eventually(() => got.length >= 3)
  expect([await child.kill('SIGINT'), new Set(got)]).toEqual([0, new Set([2])])
})
