import { PinetError } from '../base/errors.ts'
import type { ServiceContext } from '../requests/index.ts'
import type { Session } from '../membership/index.ts'

/** Streams that one peer may hold open. Each keeps a backlog, so this bounds what a guest can cost. */
const MOST_STREAMS = 8

/** What waits for one reader. */
export interface Backlog<T> {
  add(item: T): void
  /** The next message for the reader, if there is one. */
  next(): unknown
}

/** The peers that follow changes through a stream. A slow one holds up only its own backlog. */
export class Followers<T, Log extends Backlog<T> = Backlog<T>> {
  /** With boot ids, since a spectator has a new `Session` for each request. */
  readonly #streams = new Set<{ boot: number, backlog: Log, wake: () => void }>()

  tell(item: T): void {
    for (const stream of this.#streams) {
      stream.backlog.add(item)
      stream.wake()
    }
  }

  /** The backlog of this peer's newest stream. */
  backlogOf(session: Session): Log | undefined {
    return [...this.#streams].findLast(({ boot }) => boot === session.boot)?.backlog
  }

  /** The backlog fills from now on, though the stream is read only a round trip later. */
  open({ session, signal }: ServiceContext, backlog: Log): AsyncIterable<unknown> {
    if ([...this.#streams].filter(({ boot }) => boot === session.boot).length >= MOST_STREAMS) {
      throw new PinetError('OVERLOADED', `A peer may hold at most ${MOST_STREAMS} streams of changes. Close one first.`)
    }
    const stream = { boot: session.boot, backlog, wake: (): void => {} }
    this.#streams.add(stream)
    signal.addEventListener('abort', () => {
      this.#streams.delete(stream)
      stream.wake()
    })
    const close = (): boolean => this.#streams.delete(stream)
    return (async function* () {
      try {
        while (!signal.aborted) {
          const message = backlog.next()
          if (message === undefined) await new Promise<void>((wake) => (stream.wake = wake))
          else yield message
        }
      } finally {
        close()
      }
    })()
  }
}
