import { existsSync, readFileSync } from 'node:fs'
import { uptime } from 'node:os'
import { expect, onTestFinished, test, vi } from 'vitest'
import { RecordingClock } from '../../node/cli/recording/clock.ts'
import { proxyTo } from '../support/peers.ts'
import { range } from '../support/until.ts'
import { car, eventually, jsonLines, pinet, scratch, start } from './pinet.ts'

vi.mock('node:os', async (original) => {
  const os: any = await original()
  return { ...os, uptime: vi.fn(os.uptime) }
})

test('record fills an outage from history at the times of the owner, and marks what had none', async () => {
  // Told of no address that works, the recorder cannot go round the proxy.
  const { peer } = await car({ announce: 'tcp://127.0.0.1:1' })
  const lap = peer.vars.define('lap', 0, { historyMs: 600_000, unit: 'laps' })
  const bare = peer.vars.define('bare', 0)
  peer.vars.define('still', 'same', { historyMs: 600_000 })
  const proxy = await proxyTo(peer.addresses[0])
  const path = scratch()
  const recorder = start(['record', path, '-c', proxy.address])
  const has = (text) => eventually(() => existsSync(path) && readFileSync(path, 'utf8').includes(text))
  await has('"laps"')
  const drive = async (steps) => {
    for (let i = 0; i < steps; i++) {
      await new Promise((resolve) => setTimeout(resolve, 10))
      await Promise.all([lap.set(lap.value + 1), bare.set(bare.value + 1)])
    }
  }
  await drive(5)
  await has('"bare","value":5')
  proxy.hold()
  proxy.reset()
  await has('"stale":"lap"')
  await drive(20)
  const backAt = Date.now()
  proxy.release()
  await has('"lap","value":25')
  await drive(5)
  await has('"lap","value":30')
  expect(await recorder.kill('SIGINT')).toBe(0)

  const [{ started }, ...events] = jsonLines(readFileSync(path, 'utf8'))
  const of = (name) => events.filter(({ variable }) => variable === name)
  expect(of('lap').map(({ value }) => value)).toEqual(range(31))
  const times = of('lap').map(({ t }) => t)
  expect(times).toEqual(times.toSorted((a, b) => a - b))
  // Arrival would put them all at one time, after the link's return.
  expect([times[25] - times[6] > 100, Date.parse(started) + times[6] < backAt]).toEqual([true, true])
  const { t } = of('bare').find(({ value }) => value === 5)
  expect(events.filter((event) => 'gap' in event))
    .toEqual([{ t, from: 'car', gap: null, name: 'bare', until: expect.any(Number) }])
  expect([of('still').length, events.filter(({ resumed }) => resumed === 'still').length]).toEqual([1, 1])
  expect(events.filter(({ labels }) => labels?.unit))
    .toEqual([{ t: 0, from: 'car', name: 'lap', labels: { unit: 'laps', historyMs: 600_000 } }])
  expect(recorder.streams.stderr).toContain('Marked 1 hole')
})

test('replay puts late lines back in time order, and defines variables with their labels', async () => {
  const { peer, at } = await car()
  const got = []
  peer.subscribe('**', (data) => got.push(data))
  const line = (event) => `${JSON.stringify(event)}\n`
  const path = scratch([
    { format: 'pinet-recording', version: 2 },
    { t: 0, variable: 'speed', value: 1 },
    ...[0, 2, 4, 1, 3].map((t) => ({ t, topic: `t${t % 2}`, data: t })),
    { t: 0, name: 'speed', labels: { unit: 'km/h' } },
    { t: 600_000, topic: 'end', data: 0 }
  ].map(line).join(''))
  start(['replay', path, ...at])
  await expect.poll(() => got).toEqual(range(5))
  expect(await peer.vars.describe('speed')).toMatchObject([{ unit: 'km/h', writable: false }])
})

test('replay plays what a pipe has brought so far, and what stands before a bad line', async () => {
  const { peer, at } = await car()
  const got = []
  peer.subscribe('a', (data) => got.push(data))
  const first = '{"format":"pinet-recording","version":1}\n{"t":0,"topic":"a","data":1}\n'
  start(['replay', '-', ...at]).process.stdin.write(first)
  await expect.poll(() => got).toEqual([1])
  expect(await pinet(['replay', scratch(`${first}{"t":-1}\n`), ...at])).toMatchObject({ code: 2, stderr: expect.stringContaining('Line 3') })
  await expect.poll(() => got).toEqual([1, 1])
})

test('the clock of a recording ignores a step of the wall clock, and goes on through a sleep', () => {
  vi.useFakeTimers({ toFake: ['Date', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
  let sleptMs = 0
  vi.mocked(uptime).mockImplementation(() => (performance.now() + sleptMs) / 1000)
  const clock = new RecordingClock()
  vi.advanceTimersByTime(1000)
  vi.setSystemTime(Date.now() - 3_600_000)
  expect([clock.elapsedMs, clock.at(Date.now() - 400)]).toEqual([1000, 600])
  vi.setSystemTime(Date.now() + (sleptMs = 60_000))
  expect(clock.elapsedMs).toBe(61_000)
})
