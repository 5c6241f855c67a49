import { readFileSync, statSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parseCommandLine } from '../../node/cli/command-line.ts'
import { COMMANDS } from '../../node/cli/command-table.ts'
import { Exit } from '../../node/cli/exit.ts'
import { FLAGS } from '../../node/cli/flags.ts'
import { help } from '../../node/cli/help.ts'
import { failure } from '../support/until.ts'
import { MAIN, pinet, scratch, startProcess } from './command.ts'

const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8')
const asModule = (source) => `data:text/javascript,${encodeURIComponent(source)}`
const HOOK = `export function resolve(name, context, next) {
  if (name.includes('libp2p')) throw new Error('loaded ' + name)
  return next(name, context)
}`
const NO_LIBP2P = ['--import', asModule(`(await import('node:module')).register(${JSON.stringify(asModule(HOOK))})`)]

// Add to the fixture what is new. Never remove a line or a flag from it: scripts depend on each.
test('every command, flag and exit code that was ever released is still there', () => {
  const flag = (name) => `--${name}${FLAGS[name].short ? `/-${FLAGS[name].short}` : ''}` +
    `${FLAGS[name].value ? '=' : ''}${FLAGS[name].repeats ? '...' : ''}`
  const commands = [...COMMANDS].map(([name, { operands, flags }]) =>
    `${`${name} ${operands}`.trim()}: ${[...flags, 'json', 'help'].toSorted().map(flag).join(' ')}`)
  const exits = Object.values(Exit).filter(Number.isInteger).map((code) => `exit ${code}: ${Exit[code]}`)
  return expect([...commands, ...exits, ''].join('\n')).toMatchFileSnapshot('fixtures/commands.txt')
})

test('help, keygen and invite load no libp2p', async () => {
  const results = await Promise.all([['--help'], ['up', '-h'], ['keygen'], ['invite', '--read', 'a'], ['--version']]
    .map((args) => startProcess(args, { node: NO_LIBP2P, env: { PINET_SECRET: 'a' } }).done))
  expect(results.map(({ code, stderr }) => [code, stderr])).toEqual(results.map(() => [0, '']))
  expect(results[0].stdout).toContain('Usage: pinet <command>')
  expect(results[2].stdout).toMatch(/^[0-9a-f]{64}\n$/)
  expect(results[4].stdout.trim()).toBe(JSON.parse(read('../../package.json')).version)
  expect((await startProcess(['peers'], { node: NO_LIBP2P }).done).stderr).toContain('loaded ')
  expect(readFileSync(MAIN, 'utf8')).toMatch(/^#!\/usr\/bin\/env node\n/)
})

test('each help fits a terminal, each example parses, and the manual has every command and flag', () => {
  const manual = read('../../docs/cli.md') + read('../../docs/recordings.md')
  const examples = [...COMMANDS.values()].flatMap((command) => command.examples)
  for (const page of [manual, read('../../docs/raspberry-pi.md')]) {
    examples.push(...[...page.matchAll(/^(?:\$ |ExecStart=\S*)?pinet (.*)/gm)].map(([, example]) => example))
  }
  for (const example of examples) {
    const words = example.replace(/ +[<>|#].*/, '').match(/'[^']*'|\S+/g).map((word) => word.replaceAll('\'', ''))
    expect(parseCommandLine(words).command, example).toBeDefined()
  }
  for (const name of ['', ...COMMANDS.keys()]) {
    expect(help(name).filter((line) => line.length > 80)).toEqual([])
    expect(manual).toContain(`\`${name}`)
  }
  for (const name of Object.keys(FLAGS)) expect(manual).toContain(`--${name}`)
})

test.each([
  ['peer', /no command "peer"\. Did you mean "peers"/],
  ['subscribe a', /Did you mean "sub"/],
  ['dht gte a', /Did you mean "dht get"/],
  ['constructor', /no command "constructor"/],
  ['peers --conect x', /no flag "--conect"\. Did you mean "--connect"/],
  ['peers --loop', /"pinet peers" has no flag "--loop"/],
  ['peers --connect', /--connect needs a value/],
  ['peers --connect --json', /--connect needs a value/],
  ['peers --json=no', /takes no value/],
  ['get a --from b --from c', /only once/],
  ['set speed', /<value> is missing/],
  ['sub a.jsonl b.jsonl', /Too many arguments\. Quote/],
  ['--secret hunter2 peers', /^(?!.*hunter2).*Set PINET_SECRET/],
  ['peers --invite=hunter2', /^(?!.*hunter2).*Set PINET_INVITE/]
])('pinet %s says what is wrong', async (line, message) => {
  expect((await failure(() => parseCommandLine(line.split(' ')))).message).toMatch(message)
})

test('flags stand anywhere, negative numbers are values, and times have units', async () => {
  const { args } = parseCommandLine('-c a:1 set --timeout 1.5m trim -1e-3 --connect=b:2'.split(' '))
  expect([args.operands, args.list('connect'), args.duration('timeout')])
    .toEqual([['trim', '-1e-3'], ['a:1', 'b:2'], 90_000])
  expect(parseCommandLine(['pub', 'a', '--', '--loud']).args.operands).toEqual(['a', '--loud'])
  for (const bad of ['0', '-5', 'soon', '1,5']) {
    expect(() => parseCommandLine(['get', '--timeout', bad]).args.duration('timeout')).toThrow(/must be a time/)
  }
})

test('bad input exits with 2 and prints only to stderr, as JSON for a program', async () => {
  const { code, stdout, stderr } = await pinet(['invite', '--json'])
  expect([code, stdout, JSON.parse(stderr).error.code]).toEqual([2, '', 'INVALID'])
})

test('keygen writes a private file, and never over another', async () => {
  const path = scratch()
  expect(await pinet(['keygen', path])).toMatchObject({ code: 0, stdout: '' })
  const secret = readFileSync(path, 'utf8')
  expect([secret.length, statSync(path).mode & 0o777]).toEqual([65, 0o600])
  expect(await pinet(['keygen', path])).toMatchObject({ code: 2, stderr: expect.stringContaining('already exists') })
  expect(readFileSync(path, 'utf8')).toBe(secret)
})
