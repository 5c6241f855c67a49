import type { TlsOptions } from '../../src/api/options.ts'
import { invalid } from '../../src/base/errors.ts'
import { KiB, MiB } from '../../src/base/limits.ts'
import type { Context } from './context.ts'
import { readBytes } from './files.ts'
import { wholeText } from './text.ts'

/** The options of `createPeer` that decide whether a mesh lets it in. */
export interface Admission {
  readonly secret?: string
  readonly invite?: string
  readonly open?: boolean
  readonly network?: string
  readonly sign: boolean
  readonly tls: TlsOptions
}

/** A variable of the environment. As for `createPeer`, an empty one counts as unset. */
export function environment(name: string): string | undefined {
  return process.env[name]?.trim() || undefined
}

export async function readAdmission(context: Context): Promise<Admission> {
  const { args, signal } = context
  const [ca, cert, key] = await Promise.all((['ca', 'cert', 'key'] as const).map(async (flag) => {
    const [path, what] = [args.text(flag), `the file of --${flag}`]
    const pem = path === undefined ? undefined : await wholeText(readBytes(path, what, signal), what, MiB)
    if (pem?.includes('-----BEGIN ') === false) throw invalid(`Cannot use ${what}: it is not PEM, which has a line "-----BEGIN …".`)
    return pem
  }))
  const credentials = await readCredentials(context)
  const network = args.text('network') ?? (credentials.invite === undefined ? environment('PINET_NETWORK') : undefined)
  return { ...credentials, network, sign: args.flag('sign'), tls: { ca, cert, key } }
}

/** The one line of a file that holds a secret or an invite. */
export async function readCredential(path: string, what: string, signal: AbortSignal): Promise<string> {
  const text = (await wholeText(readBytes(path, what, signal), what, 64 * KiB)).trim()
  if (text === '') throw invalid(`Cannot use ${what}: it is empty.`)
  if (/[^\P{Cc}\t]/u.test(text)) throw invalid(`Cannot use ${what}: it must hold one line of text and nothing else.`)
  return text
}

/** Flags beat the environment. Two of one rank are refused, since either guess could be the wrong mesh. */
async function readCredentials({ args, signal }: Context): Promise<Pick<Admission, 'secret' | 'invite' | 'open'>> {
  const flags = (['secret-file', 'invite-file', 'open'] as const).filter((flag) => args.flag(flag))
  const variables = ['PINET_SECRET', 'PINET_SECRET_FILE', 'PINET_INVITE'].filter(environment)
  const [source, rival] = flags.length > 0 ? flags.map((flag) => `--${flag}`) : variables
  if (rival !== undefined) throw invalid(`Give only one of ${source} and ${rival}.`)
  if (source === undefined) return {}
  if (source === '--open') return { open: true }
  const given = (flags[0] === undefined ? environment(source) : args.text(flags[0])) ?? ''
  const text = /file$/i.test(source) ? await readCredential(given, `the file of ${source}`, signal) : given
  if (/invite/i.test(source)) return { invite: text }
  if (text.startsWith('pinet1_')) throw invalid(`${source} holds an invite, not a secret. Use PINET_INVITE or --invite-file.`)
  return { secret: text }
}
