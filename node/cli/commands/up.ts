import { sleepUntil } from '../abortable.ts'
import { listening, stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { type Admission, readAdmission } from '../credentials.ts'
import { prepareGateways } from '../gateways.ts'
import { announce, logJoinsAndLeaves } from '../listener-log.ts'

const HANDOVER_MS = 5000

export async function up(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const admission = await readAdmission(context)
  const listen = args.flag('listen') ? args.list('listen') : defaultListeners(admission)
  const startGateways = await prepareGateways(context, admission.tls)
  const folder = args.text('serve')
  const site = folder === undefined
    ? undefined
    : await (await import('../serve/index.ts')).serveFolder(context, folder, listen, admission)
  const options = { ...listening(args, listen), ...site?.options, dataDir: args.text('data-dir') }
  const { peer } = await stay(context, options, admission)
  logJoinsAndLeaves(context, peer)
  const gateways = Object.entries(await startGateways(peer))
  // A large share takes long to fetch, and a seed must not give up.
  await peer.dht.join({ signal, timeoutMs: Infinity })
  // With no folder, its copies would end with the process.
  if (!args.flag('data-dir')) context.defer(() => peer.dht.leave({ timeoutMs: HANDOVER_MS }))
  await announce(context, peer, {
    ...site && { urls: site.urls },
    ...gateways.length > 0 && { gateways: Object.fromEntries(gateways) }
  })
  for (const [name, addresses] of gateways) {
    terminal.note(`The ${name} gateway ${addresses.length > 0 ? `listens on ${addresses.join(' and ')}` : 'is running'}.`)
  }
  if (site !== undefined) terminal.note(`Serving ${folder} at ${site.urls.join(' and ')}`)
  if (admission.secret === undefined && admission.open !== true) {
    terminal.note('With no secret, only programs on this computer can join. "pinet keygen" makes one.')
  }
  terminal.note(`${peer.name} is up. Ctrl-C stops it.`)
  await sleepUntil(Infinity, signal)
}

export function defaultListeners({ secret, open }: Pick<Admission, 'secret' | 'open'>): string[] {
  return secret !== undefined || open === true ? ['tcp://0.0.0.0:4000', 'ws://0.0.0.0:4001'] : ['tcp://127.0.0.1:4000']
}
