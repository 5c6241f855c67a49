import { parseArgs } from 'node:util'
import { invalid, type PinetError, quote } from '../../src/base/errors.ts'
import { suggest } from '../../src/base/suggest.ts'
import { Arguments, type GivenFlag } from './arguments.ts'
import { type Command, COMMANDS, commandsUnder } from './command-table.ts'
import { type FlagName, FLAGS } from './flags.ts'

const NEGATIVE = /^-(\.?\d|Infinity$)/
const EVERYWHERE: readonly FlagName[] = ['json', 'help', 'version']

export interface Invocation {
  /** Absent where only help can be given. */
  readonly command?: Command
  readonly args: Arguments
}

export function parseCommandLine(argv: readonly string[]): Invocation {
  const { words, flags } = tokenise(argv)
  const wantsHelp = words[0] === 'help'
  if (wantsHelp) words.shift()
  // The value of an unknown flag would be taken for the command, and may be a secret.
  const stray = flags.find(({ name }) => !Object.hasOwn(FLAGS, name))
  const isKnown = COMMANDS.has(words[0] ?? '') || commandsUnder(words[0] ?? '').length > 0
  if (stray !== undefined && (!isKnown || /^(secret|invite)$/.test(stray.name))) {
    throw unknownFlag(stray, '', Object.keys(FLAGS))
  }
  const name = takeName(words)
  const command = wantsHelp ? undefined : COMMANDS.get(name)
  const args = new Arguments(name, words, flags)
  if (command === undefined || args.flag('help') || args.flag('version')) return { args }
  checkFlags(name, command, flags)
  checkOperands(name, command, words)
  return { command, args }
}

function tokenise(argv: readonly string[]): { words: string[], flags: GivenFlag[] } {
  const options = Object.fromEntries(Object.entries(FLAGS).map(([name, { value, short }]) =>
    [name, { type: value === undefined ? 'boolean' as const : 'string' as const, ...short && { short } }]))
  // parseArgs would read -5 as a flag, so it sees a stand-in.
  const args = argv.map((word) => NEGATIVE.test(word) ? '0' : word)
  const words: string[] = []
  const flags: GivenFlag[] = []
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === 'positional') words.push(argv[token.index] ?? '')
    if (token.kind !== 'option') continue
    if (token.inlineValue !== false) flags.push(token)
    else flags.push({ ...token, value: /^-./.test(token.value) ? undefined : argv[token.index + 1] })
  }
  return { words, flags }
}

function takeName(words: string[]): string {
  const first = words.shift()
  if (first === undefined || COMMANDS.has(first)) return first ?? ''
  const under = commandsUnder(first)
  if (under.length > 0 && words.length === 0) return first
  const name = under.length > 0 ? `${first} ${words.shift()}` : first
  if (COMMANDS.has(name)) return name
  const firstWords = [...COMMANDS.keys()].map((known) => known.replace(/ .*/, ''))
  const near = suggest(name, under.length > 0 ? under : firstWords)
  // Such as "subscribe", which is too far from "sub" to count as a misspelling.
  const longFor = firstWords.find((word) => under.length === 0 && name.startsWith(word))
  const hint = longFor === undefined ? near : ` Did you mean ${quote(longFor)}?`
  throw invalid(`There is no command ${quote(name)}.${hint} See "pinet ${under.length > 0 ? `${first} ` : ''}--help".`)
}

function checkFlags(command: string, { flags: own }: Command, flags: readonly GivenFlag[]): void {
  const allowed = [...own, ...EVERYWHERE]
  const seen = new Set<FlagName>()
  for (const flag of flags) {
    const name = allowed.find((known) => known === flag.name)
    if (name === undefined) throw unknownFlag(flag, command, allowed)
    const { value, repeats } = FLAGS[name]
    if (value === undefined && flag.value !== undefined) throw invalid(`--${name} takes no value.`)
    if (value !== undefined && !flag.value) throw invalid(`--${name} needs a value: --${name} <${value}>.`)
    if (value !== undefined && repeats !== true && seen.has(name)) throw invalid(`Give --${name} only once.`)
    seen.add(name)
  }
}

function unknownFlag({ name, rawName }: GivenFlag, command: string, allowed: readonly string[]): PinetError {
  if (name === 'secret' || name === 'invite') {
    return invalid(`There is no --${name}, because other users can read a command line. Set PINET_${name.toUpperCase()}, or give --${name}-file.`)
  }
  const program = `pinet ${command}`.trim()
  const hint = rawName.startsWith('--')
    ? suggest(rawName, allowed.map((known) => `--${known}`))
    : ' Flags are written like --connect; put "--" before a value that starts with a dash.'
  return invalid(`"${program}" has no flag ${quote(rawName)}.${hint} See "${program} --help".`)
}

function checkOperands(name: string, { operands }: Command, words: readonly string[]): void {
  const wanted = operands.split(' ').filter((operand) => operand !== '')
  const usage = `Usage: pinet ${name} ${operands}`.trim()
  const missing = wanted.slice(words.length).find((operand) => operand.startsWith('<'))
  if (missing !== undefined) throw invalid(`${missing} is missing. ${usage}`)
  if (words.length <= wanted.length) return
  throw invalid(`Too many arguments.${wanted.length > 0 ? ' Quote one that has spaces or a *.' : ''} ${usage}`)
}
