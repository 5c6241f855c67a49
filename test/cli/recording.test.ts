import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { readRecording } from '../../src/recording/index.ts'
import { Recorder } from '../../node/cli/recording/writer.ts'
import { fuzzed } from '../fuzz/settings.ts'
import { failure } from '../support/until.ts'
import { SAVED_AS } from './samples.ts'

const SAMPLE = readFileSync(new URL('fixtures/recording-v1.jsonl', import.meta.url), 'utf8').replaceAll('\r', '')
const LINES = SAMPLE.trimEnd().split('\n')
const SEEDED = { seed: 4, numRuns: 300 }

async function read(...chunks) {
  const [events, warnings] = [[], []]
  const bytes = chunks.map((chunk) => Buffer.from(chunk))
  for await (const event of readRecording(bytes, '"lap"', (warning) => warnings.push(warning))) events.push(event)
  return { events, warnings }
}

// Never change the fixture or these values: every later version must read what this one wrote.
test('a recording of version 1 reads as it always did', async () => {
  const types = [undefined, -12n, new Date(1777629600250), Uint8Array.of(0, 255), new Map([[1, new Set(['a'])]])]
  expect(await read(SAMPLE)).toStrictEqual({
    warnings: [],
    events: [
      { t: 0, from: 'systems', variable: 'speed', value: 61.5 },
      { t: 12.25, from: 'motor', topic: 'motor.temp', data: { celsius: 71, note: 'Kühler 温度 🚗' } },
      { t: 40, from: 'motor', gap: 3 },
      { t: 80, from: 'systems', variable: 'speed', value: NaN },
      { t: 120, from: 'systems', topic: 'types', data: [...types, { $date: 'soon' }, JSON.parse('{"__proto__":1}')] },
      { t: 150, from: 'systems', stale: 'speed' },
      { t: 200, from: 'motor', topic: 'motor.temp', data: 'café' }
    ]
  })
})

test('it reads the same however it was saved, and wherever its chunks end', async () => {
  const expected = await read(SAMPLE)
  const sizes = fc.array(fc.integer({ min: 1, max: 90 }), { maxLength: 40, size: 'max' })
  await fc.assert(fc.asyncProperty(fc.constantFrom(...Object.keys(SAVED_AS)), sizes, async (way, cuts) => {
    const bytes = SAVED_AS[way](SAMPLE)
    let at = 0
    const chunks = cuts.map((size) => bytes.subarray(at, at += size))
    expect(await read(...chunks, bytes.subarray(at))).toStrictEqual(expected)
  }), SEEDED)
})

test.each([0, 4096])('cut at any byte and followed by %i NULs, it gives the whole lines and warns', async (nuls) => {
  const { events } = await read(SAMPLE)
  const bytes = Buffer.from(SAMPLE)
  for (let length = LINES[0].length; length <= bytes.length; length++) {
    const kept = bytes.subarray(0, length).toString().trimEnd().split('\n')
    const whole = kept.filter((line) => LINES.includes(line)).length
    const result = await read(bytes.subarray(0, length), Buffer.alloc(nuls))
    expect(result.events).toStrictEqual(events.slice(0, whole - 1))
    expect(result.warnings).toEqual(nuls > 0 || whole < kept.length ? [expect.stringContaining('cut off at')] : [])
  }
})

test('a cut recording that was then saved in another way still replays up to the cut', async () => {
  for (const save of Object.values(SAVED_AS)) {
    const { events, warnings } = await read(save(`${SAMPLE.slice(0, -10)}\n`))
    expect([events.length, warnings.length]).toEqual([6, 1])
  }
})

test('a hole of NULs in the middle costs only the lines that it touches', async () => {
  const bytes = Buffer.from(SAMPLE)
  const { events, warnings } = await read(bytes.fill(0, bytes.indexOf('"t":40'), bytes.indexOf('"t":80') + 30))
  expect(events.map(({ t }) => t)).toEqual([0, 12.25, 120, 150, 200])
  expect(warnings).toEqual([expect.stringContaining('is damaged at line')])
})

test('any damage gives events or a PinetError, never another error', async () => {
  const edits = fc.array(fc.tuple(fc.nat(SAMPLE.length), fc.nat(255)), { minLength: 1, maxLength: 4 })
  await fc.assert(fc.asyncProperty(edits, async (changes) => {
    const bytes = Buffer.from(SAMPLE)
    for (const [at, byte] of changes) bytes[at] = byte
    const outcome = await read(bytes).then(({ events }) => events.every(({ t }) => t >= 0), ({ code }) => code)
    expect([true, 'INVALID']).toContain(outcome)
  }), fuzzed(0.5))
})

test.each([
  ['', /is empty/],
  ['speed,time\n1,2\n', /is not a recording/],
  [Buffer.alloc(100), /cut off at its start/],
  [Buffer.from([0x1f, 0x8b, 8, 0]), /gunzip/],
  [Buffer.from([0xff, 0xfe, 0, 0]), /UTF-32/],
  [SAMPLE.replace('"version":1', '"version":3'), /version 3.*Update pinet-mesh/],
  [SAMPLE.replace('61.5}', '61.5'), /Line 2 of "lap": It is not valid JSON/],
  [SAMPLE.replace('"café"', '"café",'), /Line 8 .*not valid JSON/],
  [SAMPLE.replace('"version":1', '"version":"1"'), /"version" must be a number/],
  [SAMPLE.replace('"t":40', '"t":"40"'), /Line 4 .*"t" must be/],
  [SAMPLE.replace('"topic"', '"topik"'), /Line 3 .*needs "topic" and "data"/],
  [SAMPLE.replace('motor.temp', 'motor.*'), /Line 3 .*"motor.\*"/],
  [SAMPLE.replace('AP8=', 'AP8!'), /Line 6 .*\$bytes/],
  [Buffer.from(`${LINES[0]}\n${LINES[7]}\n`, 'latin1'), /Line 2 .*Save it as UTF-8/]
])('a fault that no power loss explains is named (%#)', async (content, message) => {
  expect(await failure(read(content))).toMatchObject({ code: 'INVALID', message: expect.stringMatching(message) })
})

test('recordings joined into one file follow each other, and new keys are ignored', async () => {
  const { events } = await read(SAMPLE, `\uFEFF${SAMPLE.replace('"t":0,', '"t":0,"later":1,')}`)
  expect(events.slice(6, 9).map(({ t }) => t)).toEqual([200, 200, 212.25])
})

test('integers that a number would round are read exactly, with one warning', async () => {
  const line = (data) => `{"t":0,"topic":"a","data":${data}}\n`
  const written = ['1777629600123456789', '[-9007199254740993,"9007199254740993"]', '100000000000000000000', '0.12345678901234567']
  const { events, warnings } = await read(`${LINES[0]}\n`, ...written.map(line))
  expect(events.map(({ data }) => data))
    .toStrictEqual([1777629600123456789n, [-9007199254740993n, '9007199254740993'], 1e20, Number(written[3])])
  expect(warnings).toEqual([expect.stringMatching(/Line 2 .*read as bigint/)])
})

test('a U+FFFD in the text is kept, and one for bad bytes is not, wherever the chunks end', async () => {
  const data = '\uFFFD\uFDFF\uFF00 \uFFFD\uFFFD'
  const text = `${LINES[0]}\n{"t":0,"topic":"a","data":"${data}"}\n`
  for (const save of Object.values(SAVED_AS)) {
    const bytes = [...save(text)].map((byte) => [byte])
    for (const chunks of [bytes, [bytes.flat()]]) expect((await read(...chunks)).events[0].data).toBe(data)
  }
  const [before, after] = text.split(' ')
  expect((await failure(read(before, [0xef, 0xbf], after))).message).toMatch(/Line 2 .*Save it as UTF-8/)
})

test('it is read as it is needed', async () => {
  let pulled = 0
  function* endless() {
    yield Buffer.from(`${LINES[0]}\n`)
    for (;;) yield Buffer.from(`{"t":${++pulled},"topic":"a","data":1}\n`)
  }
  for await (const { t } of readRecording(endless(), 'it', () => {})) if (t === 1000) break
  expect(pulled).toBe(1000)
})

test('a disk that stalls costs bounded memory, and the recording says what it lacks', () => {
  const recorder = new Recorder()
  const data = 'x'.repeat(8 << 20)
  for (let i = 0; i < 11; i++) recorder.add({ t: i, topic: 'a', data })
  const lines = recorder.take()
  expect([lines.length, recorder.dropped, JSON.parse(lines.at(-1)).gap]).toEqual([9, 3, 3])
})
