import type { Peer } from '../../index.ts'
import { sleepUntil } from '../abortable.ts'
import { listening, stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { type Admission, readAdmission } from '../credentials.ts'
import { emit } from '../output.ts'

const HANDOVER_MS = 5000

export async function up(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const admission = await readAdmission(context)
  const listen = args.flag('listen') ? args.list('listen') : defaultListeners(admission)
  const { peer } = await stay(context, { ...listening(args, listen), dataDir: args.text('data-dir') }, admission)
  logComings(context, peer)
  // A large share takes long to fetch, and a seed must not give up.
  await peer.dht.join({ signal, timeoutMs: Infinity })
  // With no folder, its copies would end with the process.
  if (!args.flag('data-dir')) context.defer(() => peer.dht.leave({ timeoutMs: HANDOVER_MS }))
  await announce(context, peer)
  if (admission.secret === undefined && admission.open !== true) {
    terminal.note('With no secret, only programs on this computer can join. "pinet keygen" makes one.')
  }
  terminal.note(`${peer.name} is up. Ctrl-C stops it.`)
  await sleepUntil(Infinity, signal)
}

export function defaultListeners({ secret, open }: Pick<Admission, 'secret' | 'open'>): string[] {
  return secret !== undefined || open === true ? ['tcp://0.0.0.0:4000', 'ws://0.0.0.0:4001'] : ['tcp://127.0.0.1:4000']
}

/** Prints where a peer can be dialled. */
export function announce(context: Context, { id, name, addresses }: Peer): Promise<void> {
  return emit(context, { id, name, addresses }, () => [...addresses])
}

export function logComings({ terminal, signal }: Context, peer: Peer): void {
  peer.on('join', ({ name, guest }) => terminal.note(`${name} joined${guest ? ' as a guest' : ''}.`))
  const stopLogging = peer.on('leave', ({ name }, reason) => {
    if (!signal.aborted) terminal.note(`${name} ${reason === 'lost' ? 'was lost' : 'left'}.`)
  })
  peer.on('stopping', stopLogging)
}
