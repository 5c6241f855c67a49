import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished, vi } from 'vitest'
import { ROOT, run } from '../support/child.ts'
import { SECRET, spawn, TCP } from '../support/peers.ts'
import { until } from '../support/until.ts'

/** Each start loads libp2p anew, which a busy machine stretches to many seconds, and a test makes several. */
const START_MS = 60_000
vi.setConfig({ testTimeout: 4 * START_MS })

/** As `until`, for a condition that needs a command to have started. */
export const eventually = (condition) => until(condition, START_MS)

export const MAIN = join(ROOT, 'dist/node/cli/main.js')

/** Lines that come or not, by how busy the machine is. */
const PROGRESS = /^(Connecting\.\.\.|Delivering the last .*|(Published|Listed) \d+ \w+)\n/gm

/** Every type that a mesh carries, and what could be mistaken for a tag or a prototype. */
export const EVERY_TYPE = {
  nothing: undefined,
  numbers: [NaN, -0, Infinity, -Infinity, 1.5],
  big: -(2n ** 70n),
  date: new Date('2026-05-01T10:00:00.250Z'),
  map: new Map<unknown, unknown>([[1, new Set(['a', 2n])]]),
  bytes: Uint8Array.of(0, 255),
  lookalike: { $date: 'soon' },
  keys: JSON.parse('{"__proto__": {"polluted": true}}'),
  text: '日本 🚗 \x1b[2J\u009b\uFFFD'
}

/** The tests' secret, and none of the settings of whoever runs them. */
export function environment(env = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(PI)?NET_/.test(name))
  return { ...Object.fromEntries(inherited), PINET_SECRET: SECRET, ...env }
}

/** Starts the built command. `done` has its exit code and its two streams. */
export function start(args, { env = {}, input = undefined, node = [] }: any = {}) {
  const child = run(process.execPath, [...node, MAIN, ...args], { env: environment(env) })
  const streams = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child.process[name].setEncoding('utf8').on('data', (text) => (streams[name] += text))
  }
  if (input !== undefined) child.process.stdin.end(input)
  const done = child.exited.then((code) => ({ code, ...streams, stderr: streams.stderr.replace(PROGRESS, '') }))
  const { printed } = child
  return Object.assign(child, { streams, done, printed: (pattern) => printed(pattern, START_MS) })
}

export const pinet = (args, options?) => start(args, options).done

export const jsonLines = (text) => text.trim().split('\n').map((line) => JSON.parse(line))

/** A peer to talk to. `at` are the flags that lead to it. */
export async function car(options = {}) {
  const peer = await spawn({ name: 'car', listen: [TCP], ...options })
  return { peer, at: ['-c', peer.addresses[0]] }
}

/** A path in a folder that goes with the test, with `content` in it if given. */
export function scratch(content?) {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-cli-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const path = join(folder, 'file')
  if (content !== undefined) writeFileSync(path, content)
  return path
}

/** The ways in which editors and shells save text. */
export const SAVED_AS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a BOM and CRLF': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  'UTF-8 with CR': (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'no final newline': (text) => Buffer.from(text.trimEnd()),
  'blank lines': (text) => Buffer.from(`\n${text} \r\n\r\n`),
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'UTF-16LE with no BOM': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE with no BOM': (text) => Buffer.from(text, 'utf16le').swap16()
}
