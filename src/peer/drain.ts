import { after, now } from '../base/time.ts'
import { nextTurn } from '../base/turn.ts'
import { Lane } from '../link/index.ts'
import type { Session } from '../membership/index.ts'
import type { Layers } from './layers.ts'

/** With no deadline of its own, a drain ends after a round with no progress, or after the last round. */
const ROUND_MS = 1000
const ROUNDS = 5
/** Most drains are over within so many turns of the event loop, sooner than a timer would look. */
const EAGER_TURNS = 200
const POLL_MS = 10

export interface DrainOptions {
  readonly only?: Session
  /** With this it also waits for peers that are away, and for the first link. */
  readonly timeoutMs?: number
}

/** Waits until all that was sent has been confirmed, or is not getting there. */
export async function drain(layers: Layers, { only, timeoutMs }: DrainOptions): Promise<void> {
  const { delivery, ordered, relay, links, routes, directory } = layers
  const counts = (session: Session): boolean =>
    session === (only ?? session) && (session.isReachable || timeoutMs !== undefined)
  const paths = links.all().filter(({ remote }) => remote.boot === (only?.boot ?? remote.boot))
  const waitingForValues = (): typeof paths =>
    paths.filter((link) => link.isOpen && link.active.hasUnconfirmed(Lane.Variables))
  const inDoubt = (): number => delivery.bytesInDoubt(counts) + waitingForValues().length +
    (only === undefined ? relay.queuedBytes : 0) + (timeoutMs === undefined ? 0 : ordered.heldBytes)
  // A large message is confirmed only as a whole, so a link's shrinking queue is progress too.
  const work = (): number => paths.reduce((sum, link) => sum + link.queuedBytes, inDoubt())
  const roundTripMs = directory.live.reduce((most, session) => Math.max(most, routes.to(session)?.roundTripMs ?? 0), 0)
  const roundMs = ROUND_MS + 2 * roundTripMs

  const start = now()
  let round = { endsAt: start + roundMs, work: work() }
  let turns = 0
  let probed = Infinity
  for (let left = inDoubt(); left > 0 && now() - start < (timeoutMs ?? ROUNDS * roundMs); left = inDoubt()) {
    if (timeoutMs === undefined && now() >= round.endsAt) {
      if (work() >= round.work) return
      round = { endsAt: now() + roundMs, work: work() }
    }
    // The tail of a backlog would otherwise wait for a delayed receipt.
    if (left !== probed) delivery.probe(counts)
    probed = left
    for (const { active } of waitingForValues()) if (!active.heartbeat.isWaiting) active.ping()
    await (turns++ < EAGER_TURNS ? nextTurn() : new Promise<void>((resolve) => after(POLL_MS, resolve)))
  }
}
