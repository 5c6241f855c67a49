import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { McapIndexedReader } from '@mcap/core'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Sorter } from '../../node/cli/export/sorter.ts'
import { toJson } from '../../src/recording/index.ts'
import { range } from '../support/until.ts'
import { pinet, scratch, start } from './command.ts'

const RELEASED = readFileSync(new URL('fixtures/recording-v1.jsonl', import.meta.url), 'utf8')
const STARTED = '2026-05-01T10:00:00.000Z'
const recording = (...events) => [{ format: 'pinet-recording', version: 2, started: STARTED }, ...events].map((line) => `${toJson(line)}\n`).join('')
const set = (t, variable, value, from = 'car') => ({ t, from, variable, value })

async function exported(extension, content, ...flags) {
  const path = scratch(content)
  const { code, stderr } = await pinet(['export', path, path + extension, ...flags])
  expect([code, readdirSync(dirname(path)).sort()], stderr).toEqual([0, ['file', `file${extension}`]])
  return { bytes: readFileSync(path + extension), stderr }
}

const csv = async (content, ...flags) => (await exported('.csv', content, ...flags)).bytes.toString().split('\n').slice(0, -1)

async function mcap(content) {
  const { bytes } = await exported('.mcap', content)
  const readable = { size: async () => BigInt(bytes.length), read: async (at, size) => bytes.subarray(Number(at), Number(at + size)) }
  const reader = await McapIndexedReader.Initialize({ readable })
  const messages = []
  for await (const { channelId, logTime, data } of reader.readMessages({ validateCrcs: true })) {
    const t = Number(logTime - BigInt(Date.parse(STARTED)) * 1_000_000n) / 1e6
    messages.push([t, reader.channelsById.get(channelId).topic, Buffer.from(data).toString()])
  }
  const channels = Object.fromEntries([...reader.channelsById.values()].map(({ topic, schemaId, metadata, messageEncoding }) => {
    const { data, encoding } = reader.schemasById.get(schemaId)
    expect([messageEncoding, encoding]).toEqual(['json', 'jsonschema'])
    return [topic, { ...JSON.parse(Buffer.from(data).toString()), metadata: Object.fromEntries(metadata) }]
  }))
  return { messages, channels, reader }
}

test('a recording of the release exports to both formats', async () => {
  const { messages } = await mcap(RELEASED)
  expect(messages).toEqual([
    [0, '/variables/speed', '{"value":61.5}'],
    [12.25, '/topics/motor.temp', '{"celsius":71,"note":"Kühler 温度 🚗"}'],
    [80, '/variables/speed', '{"value":null}'],
    [120, '/topics/types', '{"value":[null,-12,"2026-05-01T10:00:00.250Z","AP8=",' +
    '[{"key":1,"value":["a"]}],{"$date":"soon"},{"__proto__":1}]}'],
    [200, '/topics/motor.temp', '{"value":"café"}']
  ])
  expect(await csv(RELEASED, '--variable', '**', '--topic', 'motor.*')).toEqual([
    '\uFEFFtime,motor.temp.celsius,motor.temp.note,motor.temp,speed',
    '0.000,,,,61.5',
    '0.01225,71,Kühler 温度 🚗,,',
    '0.080,,,,NaN',
    '0.200,,,café,'
  ])
})

test('each MCAP schema has one type for each field, with numbers to plot and the labels', async () => {
  const { channels } = await mcap(recording(
    set(0, 'speed', null),
    set(1, 'speed', 'fault'),
    set(2, 'speed', 3),
    { t: 0, name: 'speed', labels: { unit: 'km/h', max: 120 } },
    set(0, 'frame', Float32Array.of(1, 2)),
    set(0, 'gps', { lat: 1, raw: Uint8Array.of(1), grid: [[1]], none: null }),
    set(1, 'gps', { fix: { ok: true, by: { n: 1 }, raw: Uint8Array.of(1) }, stamp: 2n ** 62n + 1n })
  ))
  const [number, string] = [{ type: 'number' }, { type: 'string' }]
  expect(channels['/variables/speed'])
    .toEqual({ title: 'speed', type: 'object', properties: { value: number }, metadata: { unit: 'km/h', max: '120' } })
  expect(channels['/variables/frame'].properties).toEqual({ value: { type: 'array', items: number } })
  expect(channels['/variables/gps'].properties).toEqual({
    lat: number,
    raw: { type: 'string', contentEncoding: 'base64' },
    fix: { type: 'object', properties: { ok: { type: 'boolean' }, raw: string } },
    stamp: number
  })
})

test('values that were filled in late are in time order, across the chunks of the file', async () => {
  const pad = 'x'.repeat(20_000)
  const events = ['a', 'b'].flatMap((name) => range(60).map((t) => set(t, name, { t, pad })))
  const { messages, reader } = await mcap(recording(...events))
  expect(messages.map(([t]) => t)).toEqual(range(120).map((i) => i >> 1))
  const chunks = reader.chunkIndexes
  expect(chunks.slice(1).map(({ messageStartTime }, i) => messageStartTime >= chunks[i].messageEndTime)).toEqual([true, true])
})

test('CSV has a row for each time, and loses no value to another of its time or name', async () => {
  expect(await csv(recording(
    set(20, 'sample', { n: 2, cells: [3.3, -3.4] }),
    set(10, 'sample.n', 7),
    set(10, 'sample', { n: 1 }),
    set(10, 'time', true),
    set(10, 'time', false),
    { t: 20, topic: 'time', data: undefined },
    set(30, 'sample', new TypeError('bad'))
  ))).toEqual([
    'time,sample.n,sample.cells.0,sample.cells.1,sample.name,sample.message,sample.n (variable),time (variable),time (topic)',
    '0.010,1,,,,,7,true,',
    '0.010,,,,,,,false,',
    '0.020,2,3.3,-3.4,,,,,null',
    '0.030,,,,TypeError,bad,,,'
  ])
})

test('no cell of CSV is a formula, and numbers stay numbers', async () => {
  const values = ['=1+1', ' @SUM(A1)', '-2', '\t=1', '＋1', 'a,"b"', 'a;b', '', -2, -Infinity, -12n]
  const rows = await csv(recording(...values.map((value, t) => set(t, '-a', value))))
  expect(rows.map((row) => row.replace(/^.*?,/, '')))
    .toEqual(['\'-a', '\'=1+1', '\' @SUM(A1)', '\'-2', '"\'\t=1"', '\'＋1', '"a,""b"""', '"a;b"', '""', '-2', '\'-Infinity', '-12'])
})

test('long arrays and objects with endless keys do not widen CSV without end', async () => {
  const events = range(1100).map((t) => set(t, 'ids', { [`k${t}`]: t }))
  const rows = await csv(recording(set(0, 'frame', new Int16Array(300)), ...events))
  expect([rows[0].split(',').length, rows[1].slice(0, 12), rows.at(-1).replace(/,+/g, ',')])
    .toEqual([1027, '0.000,"[0,0,', '1.099,"{""k1099"":1099}"'])
})

test('--time gives the wall clock, also of a second recording in the file, and --from chooses an owner', async () => {
  const joined = recording(set(5, 'a', 1), set(6, 'a', 9, 'other'), set(7, 'a', 2)) + recording(set(5, 'a', 3)).replace('T10', 'T11')
  expect(await csv(joined, '--time', 'iso', '--from', 'car'))
    .toEqual(['time,a', '2026-05-01T10:00:00.005Z,1', '2026-05-01T10:00:00.007Z,2', '2026-05-01T11:00:00.005Z,3'])
  const { bytes, stderr } = await exported('.csv', joined, '--time', 'unix')
  expect([bytes.toString().split('\n')[1], stderr]).toEqual(['1777629600.005,1', expect.stringContaining('"a" has several owners')])
})

test('a recording that was cut off exports up to the cut, and says so', async () => {
  const { bytes, stderr } = await exported('.csv', `${recording(set(0, 'a', 1), { t: 0, gap: null, name: 'a', until: 5 })}{"t":9,"va\0\0`)
  expect(bytes.toString()).toBe('time,a\n0.000,1\n')
  expect(stderr).toMatch(/cut off at line 4.*\n.*marks 1 place.*\nExported 1 event/)
})

test('a failure or Ctrl-C leaves no file behind, and replaces none', async () => {
  const path = scratch(`${recording(set(0, 'a', 1))}{"t":"late"}\n`)
  const target = `${path}.csv`
  writeFileSync(target, 'precious')
  const results = await Promise.all([[path, target], [path, target, '--force'], [target, target, '--force'], [path, `${path}.xlsx`]]
    .map((args) => pinet(['export', ...args])))
  expect(results).toMatchObject([/already exists/, /Line 3/, /recording itself/, /\.mcap or \.csv/]
    .map((message) => ({ code: 2, stderr: expect.stringMatching(message) })))
  const waiting = start(['export', '-', target, '--force'])
  await expect.poll(() => readdirSync(dirname(path)).length).toBe(3)
  expect([await waiting.kill('SIGINT'), readFileSync(target, 'utf8'), readdirSync(dirname(path)).sort()])
    .toEqual([130, 'precious', ['file', 'file.csv']])
})

test('the sorter gives what a stable sort does, however small its memory', async () => {
  const text = fc.oneof(fc.stringMatching(/^[a 温🚗]{0,9}$/u), fc.nat(9000).map((length) => '温'.repeat(length)))
  const samples = fc.array(fc.record({ t: fc.nat(20).map((n) => n / 4), series: fc.nat(3), text }), { maxLength: 60, size: 'max' })
  const path = scratch()
  await fc.assert(fc.asyncProperty(samples, fc.nat(40_000), async (given, runBytes) => {
    const sorter = new Sorter(path, runBytes)
    for (const sample of given) await sorter.add(sample)
    const sorted = []
    for await (const batch of sorter.sorted()) sorted.push(...batch)
    await sorter.close()
    expect(sorted).toEqual(given.toSorted((a, b) => a.t - b.t))
  }), { seed: 4, numRuns: 25 })
  expect(readdirSync(dirname(path))).toEqual([])
})
