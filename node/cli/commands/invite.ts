import { invalid } from '../../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../../src/base/limits.ts'
import { checkLabel } from '../../../src/base/names.ts'
// Not the layer's entry, which loads libp2p.
import { MeshKeys } from '../../../src/link/credentials.ts'
import { abortable } from '../abortable.ts'
import type { Context } from '../context.ts'
import { readAdmission, readInvite } from '../credentials.ts'
import { RIGHTS } from '../flags.ts'
import { emitValue } from '../output.ts'

export async function invite(context: Context): Promise<void> {
  const { args } = context
  const granted = RIGHTS.filter((right) => args.flag(right))
  if (granted.length === 0) {
    throw invalid('Say what the guest may do, with --read, --write, --subscribe, --publish or --call.')
  }
  if (granted.some((right) => args.list(right).some((pattern) => pattern.includes(',')))) {
    throw invalid('Give each pattern its own flag, as in --read speed --read limit.')
  }
  const { secret, network = 'default' } = await readAdmission(context)
  if (secret === undefined) throw invalid('An invite needs the secret. Set PINET_SECRET, or give --secret-file.')
  const keys = new MeshKeys(checkLabel('network', network, DEFAULT_LIMITS.maxNameLength), secret)
  const permissions = Object.fromEntries(granted.map((right) => [right, args.list(right)]))
  await emitValue(context, keys.invite(permissions, args.flag('spectator')))
}

export async function revoke(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const text = await readInvite(context, args.operands[0] ?? '', 'the file with the invite')
  // Imported here, so that making an invite needs no libp2p.
  const { peer } = await (await import('../connection.ts')).join(context)
  await abortable(peer.revoke(text), signal)
  terminal.note('Revoked. Every member in reach has heard it.')
}
