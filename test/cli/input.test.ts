import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { expect, test } from 'vitest'
import { parseCommandLine } from '../../node/cli/command-line.ts'
import { readAdmission } from '../../node/cli/credentials.ts'
import { readLineValues, readValue } from '../../node/cli/input.ts'
import { Terminal } from '../../node/cli/terminal.ts'
import { failure } from '../support/until.ts'
import { scratch } from './command.ts'
import { SAVED_AS } from './samples.ts'

/** What `read` makes of these flags and this standard input, and what it warns of. */
async function reading(read, flags, input = '') {
  let warnings = ''
  const stream = { on() {}, write: (text) => (warnings += text) }
  const host: any = { env: {}, stdin: Readable.from([Buffer.from(input)]), stdout: stream, stderr: stream }
  const { args } = parseCommandLine(['help', ...flags])
  const stopper = new AbortController()
  const result = await read({ args, host, signal: stopper.signal, terminal: new Terminal(host, stopper) })
  return [result, warnings]
}

const secretIn = (content) => reading(async (context) => (await readAdmission(context)).secret, ['--secret-file', scratch(content)])
const valueOf = (input, ...flags) => reading((context) => readValue(context, '-'), flags, input)
const linesOf = (input) => reading(async (context) => {
  const values = []
  for await (const { parse } of readLineValues(context)) values.push(parse())
  return values
}, [], input)
const once = (pattern) => expect.stringMatching(new RegExp(`^Warning: .*${pattern.source}.*\n$`))

test.each(Object.keys(SAVED_AS))('a secret and a value saved as %s read the same', async (way) => {
  expect(await secretIn(SAVED_AS[way]('grüne Sonne 🚗\n'))).toEqual(['grüne Sonne 🚗', ''])
  expect(await secretIn(SAVED_AS[way]('# car\nPINET_SECRET=grüne Sonne\n'))).toEqual(['grüne Sonne', ''])
  expect(await valueOf(SAVED_AS[way]('{\n"line": "bad \uFFFD byte"\n}\n'))).toEqual([{ line: 'bad \uFFFD byte' }, ''])
})

test.each([
  'PINET_SECRET=a#b c==',
  'export PINET_SECRET="a#b c==" # the car',
  'PORT=80\n# PINET_SECRET=old\nPINET_SECRET = \'a#b c==\'\n',
  'set "PINET_SECRET=a#b c=="',
  '$env:PINET_SECRET = "a#b c=="',
  '[Service]\nEnvironment="PINET_SECRET=a#b c=="',
  'a#b c=='
])('the secret in %j is found', async (content) => {
  expect(await secretIn(content)).toEqual(['a#b c==', ''])
})

test.each([
  ['"hunter2"', /quotes/],
  ['MESH_SECRET=hunter2', /name in front/],
  ['secret: hunter2', /name in front/],
  ['{"secret": "hunter2"}', /JSON/],
  ['hunter\u200b2', /invisible/]
])('the secret %j stays whole, since a mesh may run on it, with a warning that does not quote it', async (content, doubt) => {
  const [secret, warnings] = await secretIn(content)
  expect([secret, warnings, warnings.includes('hunter')]).toEqual([content, once(doubt), false])
})

test.each([
  [undefined, /no such file/],
  [' \r\n', /is empty/],
  ['hunter2\nhunter3\n', /one line/],
  ['PINET_SECRET=\n', /PINET_SECRET is empty/],
  ['PINET_INVITE=hunter2\n', /sets PINET_INVITE, but not PINET_SECRET/],
  ['"pinet1_hunter2"', /holds an invite/],
  [Buffer.from('hunter2é', 'latin1'), /Save it as UTF-8/]
])('a secret file that cannot be trusted is refused, and not quoted (%#)', async (content, message) => {
  const error = await failure(secretIn(content))
  expect(error.message).toMatch(message)
  expect(error.message).not.toMatch(/hunter|pinet-cli/)
})

test('an invite is found in quotes and among variables, and other settings are not dropped in silence', async () => {
  const inviteIn = (content) =>
    reading(async (context) => (await readAdmission(context)).invite, ['--invite-file', scratch(content)])
  expect(await inviteIn('"pinet1_abc"\n')).toEqual(['pinet1_abc', ''])
  expect(await inviteIn('PINET_NETWORK=race\nPINET_INVITE=pinet1_abc\n')).toEqual(['pinet1_abc', once(/not PINET_NETWORK/)])
})

test('PEM reads the same however it was pasted, and the wrong file is named', async () => {
  const [cert, key] = [scratch(), scratch()]
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost'.split(' ')
  execFileSync('openssl', [...request, '-out', cert, '-keyout', key], { stdio: 'ignore' })
  const pem = readFileSync(cert, 'utf8')
  const caIn = (content) => reading(async (context) => (await readAdmission(context)).tls.ca, ['--ca', scratch(content)])
  const pasted = [pem.replace(/^/gm, '    '), JSON.stringify(pem), Buffer.from(`Zürich\n${pem}`, 'latin1')]
  for (const content of [...pasted, ...Object.values(SAVED_AS).map((save) => save(pem))]) {
    expect(await caIn(content)).toEqual([pem, ''])
  }
  expect((await caIn(readFileSync(key)))[1]).toEqual(once(/no whole certificate/))
  expect((await failure(caIn(Buffer.from(pem.replace(/-.*-/g, ''), 'base64')))).message).toMatch(/not PEM.*DER/)
})

test.each(['// exported\n{"a": 1}\n', '```json\r\n{"a": 1}\r\n```\r\n', '# lap 3\n{\n"a": 1\n}\n/* end */'])(
  'the JSON in %j is the value',
  async (input) => {
    expect(await valueOf(input)).toEqual([{ a: 1 }, once(/comment or code fence/)])
    expect(await valueOf(input, '--text')).toEqual([input.replace(/\r?\n$/, ''), ''])
  }
)

test.each([
  ['', /is empty/],
  ['True', /true, false and null/],
  ['1,5', /not one JSON number/],
  ['1\n2', /not one JSON number/],
  ['‘eco’', /straight double quotes/],
  ['data = {"a": 1}', /not JSON/],
  ['Exported at noon\n{"a": 1}', /not JSON/],
  ['a: 1\nb: 2', /several lines/]
])('%j is sent as text, with the cause', async (input, cause) => {
  expect(await valueOf(input)).toEqual([input, once(cause)])
})

test('plain text needs no warning, and broken JSON is refused without blaming the shell', async () => {
  for (const text of ['eco mode', '2026-05-01', '$GPGGA,123519,4807.038,N', '#ff0000']) {
    expect(await valueOf(`${text}\n`)).toEqual([text, ''])
  }
  expect((await failure(valueOf('{"a": 1,}'))).message).toMatch(/^(?!.*shell).*no comma after the last item/)
  expect((await failure(valueOf('{"it\'s": NaN}'))).message).toContain('{"$number":"NaN"}')
  expect((await failure(linesOf('{\n"a": 1\n}'))).message).toMatch(/one whole value.*jq -c/)
})

test('lines that are not what they seem get one warning', async () => {
  expect(await linesOf('```\n{"a":1}\n```')).toEqual([[{ a: 1 }], once(/code fence/)])
  expect(await linesOf('#1\n# lap\n2\n1,5')).toEqual([['#1', '# lap', 2, '1,5'], once(/Line 2 is not JSON/)])
  expect(await linesOf('Lap 3\n[1]\n[2]')).toEqual([['Lap 3', [1], [2]], once(/first line, "Lap 3"/)])
  expect(await linesOf('\n')).toEqual([[], once(/nothing was published/)])
  expect(await linesOf('on\n\uFEFFoff \uFFFD\n')).toEqual([['on', 'off \uFFFD'], ''])
})
