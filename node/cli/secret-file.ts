import { invalid } from '../../src/base/errors.ts'
import { KiB } from '../../src/base/limits.ts'
import { wholeText } from '../../src/recording/index.ts'
import type { Context } from './context.ts'
import { readBytes } from './files.ts'

/** As dotenv, shells, cmd, PowerShell and systemd's units set a variable. */
const ASSIGNMENT = /^(?:(?:export|set)\s+|\$env:|Environment=)?(PINET_[A-Z_]+)\s*=\s*(.*)$/i
const QUOTED_ASSIGNMENT = /^(?:set\s+|Environment=)"(PINET_[A-Z_]+)=(.*)"$/i

/** What is probably not meant as part of a secret. It may be, and a running mesh may depend on it, so it stays. */
const DOUBTS: ReadonlyArray<readonly [RegExp, string]> = [
  [/^["'`‘“].*["'`’”]$/, 'the quotes around it'],
  [/^\{.*\}$/, 'the JSON around it'],
  [/^(export\s+)?\w*(secret|password|key|token)\w*\s*(=\s*[^=]|:\s)/i, 'the name in front of it'],
  [/\s#\s/, 'the comment after it'],
  [/[\p{Cf}\u00a0\u202f]/u, 'an invisible character or a no-break space']
]

/** The one line of a file, or the value that a file of environment variables gives to `variable`. Quotes nothing. */
export async function readSecretFile(context: Context, path: string, what: string, variable: string): Promise<string> {
  const text = (await wholeText(readBytes(context, path, what), what, 64 * KiB)).trim()
  const settings = new Map(text.split(/\r\n?|\n/).flatMap((line) => settingOf(line.trim())))
  if (settings.size > 0 && !settings.has(variable)) {
    throw invalid(`Cannot use ${what}: it sets ${[...settings.keys()].join(' and ')}, but not ${variable}.`)
  }
  const { env } = context.host
  const ignored = [...settings.keys()].filter((name) => name !== variable && settings.get(name) !== env[name])
  if (ignored.length > 0) context.terminal.warn(`Only ${variable} is read from ${what}, not ${ignored.join(' or ')}.`)
  const secret = settings.get(variable) ?? text
  if (secret === '') throw invalid(`Cannot use ${what}: ${settings.size > 0 ? variable : 'it'} is empty.`)
  if (/[^\P{Cc}\t]/u.test(secret)) {
    throw invalid(`Cannot use ${what}: it must hold one line of text and nothing else, or a line ${variable}=….`)
  }
  if (settings.size > 0 && /[$\\]/.test(secret)) {
    context.terminal.warn(`${variable} in ${what} is taken as it is written. A shell may expand its $ or backslash.`)
  }
  return secret
}

export function warnOfDoubts({ terminal }: Context, secret: string, what: string): void {
  const doubt = DOUBTS.find(([pattern]) => pattern.test(secret))?.[1]
  if (doubt !== undefined) terminal.warn(`The secret in ${what} includes ${doubt}. Remove that, unless every member has it too.`)
}

function settingOf(line: string): Array<[string, string]> {
  const [, name, written = ''] = ASSIGNMENT.exec(line) ?? QUOTED_ASSIGNMENT.exec(line) ?? []
  if (name === undefined) return []
  const value = /^(["'])(.*?)\1;?(\s+#.*)?$/.exec(written)?.[2] ?? written.replace(/\s+#.*/, '')
  return [[name.toUpperCase(), value.trim()]]
}
