import type { Peer } from '../index.ts'
import type { Context } from './context.ts'
import { emit } from './output.ts'

/** Prints where a peer can be dialled. `more` adds to what a program gets. */
export function announce(context: Context, { id, name, addresses }: Peer, more: object = {}): Promise<void> {
  return emit(context, { id, name, addresses, ...more }, () => [...addresses])
}

export function logJoinsAndLeaves({ terminal, signal }: Context, peer: Peer): void {
  peer.on('join', ({ name, guest }) => terminal.note(`${name} joined${guest ? ' as a guest' : ''}.`))
  const stopLogging = peer.on('leave', ({ name }, reason) => {
    if (!signal.aborted) terminal.note(`${name} ${reason === 'lost' ? 'was lost' : 'left'}.`)
  })
  peer.on('stopping', stopLogging)
}
