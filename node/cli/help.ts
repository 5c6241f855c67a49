import { type Command, COMMANDS, commandsUnder } from './command-table.ts'
import { CONNECTION, type FlagName, FLAGS, GATEWAYS } from './flags.ts'

const WIDTH = 79

/** The help for a command, for a first word such as `dht`, or with an empty name for the program. */
export function help(name: string): string[] {
  const command = COMMANDS.get(name)
  if (command !== undefined) return commandHelp(name, command)
  if (name === '') return overview()
  const rows = commandsUnder(name).map((full) => [full, COMMANDS.get(full)?.summary ?? ''] as const)
  return [`Usage: pinet ${name} <command> [flags]`, ...section('Commands', rows), '', `See "pinet ${name} <command> --help".`]
}

function overview(): string[] {
  const rows = new Map([...COMMANDS].map(([name, { summary }]) =>
    name.startsWith('dht ') ? ['dht ...', 'Read and write the distributed hash table'] : [name, summary]))
  return [
    'Run, query and debug a pinet-mesh.',
    '',
    'Usage: pinet <command> [flags]',
    ...section('Commands', [...rows]),
    ...section('Common flags', flagRows(['connect', 'discover', 'secret-file', 'json', 'version'])),
    '',
    'Try it, in two terminals:',
    '  pinet up',
    '  pinet peers --connect localhost:4000',
    '',
    'See "pinet <command> --help" for its flags and examples.'
  ]
}

function commandHelp(name: string, { operands, summary, details, flags, examples }: Command): string[] {
  const ofGateways = flags.includes('gateway-open') ? GATEWAYS : []
  const own = flags.filter((flag) => !CONNECTION.includes(flag) && !ofGateways.includes(flag))
  return [
    `${summary}.`,
    '',
    `Usage: pinet ${`${name} ${operands}`.trim()} [flags]`,
    ...details === undefined ? [] : ['', ...wrap(details, WIDTH)],
    ...section('Flags', flagRows([...own, 'json'])),
    ...section('The mesh', flagRows(flags.filter((flag) => CONNECTION.includes(flag)))),
    ...section('Gateways', flagRows(ofGateways)),
    '',
    'Examples:',
    ...examples.map((example) => `  pinet ${example}`)
  ]
}

function flagRows(names: readonly FlagName[]): Array<[string, string]> {
  return names.map((name) => {
    const { short, value, repeats, help } = FLAGS[name]
    return [`${short ? `-${short},` : '   '} --${name}${value ? ` <${value}>` : ''}`, repeats ? `${help} (repeatable)` : help]
  })
}

function section(title: string, rows: ReadonlyArray<readonly [string, string]>): string[] {
  if (rows.length === 0) return []
  const width = Math.max(...rows.map(([term]) => term.length))
  return ['', `${title}:`, ...rows.flatMap(([term, text]) =>
    wrap(text, WIDTH - width - 4).map((line, i) => `  ${(i === 0 ? term : '').padEnd(width)}  ${line}`))]
}

function wrap(text: string, width: number): string[] {
  return text.match(new RegExp(`\\S.{0,${width - 1}}(?= |$)`, 'g')) ?? []
}
