import type { TlsOptions } from '../../src/api/options.ts'
import { invalid } from '../../src/base/errors.ts'
import type { Context } from './context.ts'
import { environment } from './host.ts'
import { readPemFile } from './pem-file.ts'
import { readSecretFile, warnOfDoubts } from './secret-file.ts'

/** The options of `createPeer` that decide whether a mesh lets it in. */
export interface Admission {
  readonly secret?: string
  readonly invite?: string
  readonly open?: boolean
  readonly network?: string
  readonly sign: boolean
  readonly tls: TlsOptions
}

export async function readAdmission(context: Context): Promise<Admission> {
  const { args, host } = context
  const [ca, cert, key] = await Promise.all((['ca', 'cert', 'key'] as const).map((flag) => readPemFile(context, flag)))
  const credentials = await readCredentials(context)
  const usualNetwork = credentials.invite === undefined ? environment(host, 'PINET_NETWORK') : undefined
  const network = args.text('network') ?? usualNetwork
  return { ...credentials, network, sign: args.flag('sign'), tls: { ca, cert, key } }
}

export async function readInvite(context: Context, path: string, what: string): Promise<string> {
  return unquoted(await readSecretFile(context, path, what, 'PINET_INVITE'))
}

/** Flags beat the environment. Two of one rank are refused, since either guess could be the wrong mesh. */
async function readCredentials(context: Context): Promise<Pick<Admission, 'secret' | 'invite' | 'open'>> {
  const { args, host } = context
  const flags = (['secret-file', 'invite-file', 'open'] as const).filter((flag) => args.flag(flag))
  const variables = ['PINET_SECRET', 'PINET_SECRET_FILE', 'PINET_INVITE'].filter((name) => environment(host, name))
  const [source, second] = flags.length > 0 ? flags.map((flag) => `--${flag}`) : variables
  if (second !== undefined) throw invalid(`Give only one of ${source} and ${second}.`)
  if (source === undefined) return {}
  if (source === '--open') return { open: true }
  const given = (flags[0] === undefined ? environment(host, source) : args.text(flags[0])) ?? ''
  const isFile = /file$/i.test(source)
  const what = isFile ? `the file of ${source}` : source
  if (/invite/i.test(source)) return { invite: isFile ? await readInvite(context, given, what) : unquoted(given) }
  const secret = isFile ? await readSecretFile(context, given, what, 'PINET_SECRET') : given
  if (unquoted(secret).startsWith('pinet1_')) {
    throw invalid(`${source} holds an invite, not a secret. Use PINET_INVITE or --invite-file.`)
  }
  warnOfDoubts(context, secret, what)
  return { secret }
}

/** As `pinet invite --json` prints it. No invite has quotes of its own. */
function unquoted(invite: string): string {
  return invite.replace(/^["'`‘“](.*)["'`’”]$/, '$1')
}
