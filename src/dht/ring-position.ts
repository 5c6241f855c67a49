import { malformed, PinetError } from '../base/errors.ts'
import { after } from '../base/time.ts'
import type { Session } from '../membership/index.ts'
import type { Copier, Uses } from '../replica/index.ts'
import { Chord, type Question, SUCCESSORS } from './chord.ts'
import { type Arc, isSame, type Node } from './circle.ts'
import type { View } from './lookup.ts'
import { packView, readPosition, readView } from './messages.ts'
import { following, type Roster } from './roster.ts'
import { type Claim, COPIES, positionIn } from './slots.ts'

/** The keys that this member owns, for as long as the ring stays as it is. */
export interface Share extends Arc {
  /** The other members that keep these keys. */
  readonly replicas: readonly Session[]
  /** The keys of which this member keeps a copy: its own, and those of the members before it. */
  readonly kept: Arc
  /** The peers that may hold any of those from before the ring changed. */
  readonly sources: readonly Session[]
  /** Those of them whose copies of this member's own keys have yet to be taken in. */
  readonly unheard: Set<Session>
}

/** This peer's place on the ring: a Chord node that talks through the mesh. */
export class RingPosition implements Claim {
  readonly id: string
  readonly position: number
  readonly chord: Chord
  /** Absent while the ring is changing. */
  share?: Share
  /** The peers that have been told of this position, and whether each has confirmed. */
  readonly #told = new WeakMap<Session, boolean>()

  constructor(
    private readonly layers: Uses<'peers' | 'offers' | 'requests'>,
    private readonly roster: Roster,
    private readonly copier: Copier,
    readonly slot: number,
    private readonly onShare: () => void
  ) {
    this.id = layers.peers.self.info.id
    const position = this.position = positionIn(slot, this.id)
    this.chord = new Chord({ address: layers.peers.self.boot, position }, {
      ask: (node, question) => this.#ask(node, question),
      after(ms, run) {
        const timer = after(ms, run)
        return () => clearTimeout(timer)
      },
      contact: () => following(roster.members, position)[0],
      onChange: () => this.#review()
    })
  }

  onRosterChange(): void {
    const positions = new Map(this.roster.members.map(({ address, position }) => [address, position]))
    this.share = undefined
    this.chord.forget(({ address, position }) => positions.get(address) !== position)
    this.chord.wake()
    this.#review()
  }

  answer([question, to, from]: unknown[], { boot }: Session): unknown {
    if (question !== 'view' && question !== 'notify' && question !== 'nudge') throw malformed('an unknown question')
    if (to !== this.position) throw notOnRing()
    return packView(this.chord.answer(question, { address: boot, position: readPosition(from) }))
  }

  async #ask({ address, position }: Node, question: Question): Promise<View> {
    const session = this.layers.peers.byBoot(address)
    if (session?.live !== true) throw notOnRing()
    return readView(await this.copier.askBriefly(session, ['chord', question, position, this.position]))
  }

  /**
   * Two owners of one key would break `merge` and `pop`. So a member serves only when Chord has found the neighbours
   * that offer to be there, and when whoever owned its keys before knows of it, and so has stopped serving them.
   */
  #review(): void {
    if (this.share !== undefined) return
    const { position, chord: { predecessor, successors } } = this
    const members = following(this.roster.members, position)
    const sources = following(this.roster.holders, position)
      .filter((_, i, { length }) => i < SUCCESSORS || i >= length - COPIES)
      .map(({ session }) => session)
    if (sources.filter((session) => !this.#knows(session)).length > 0) return
    const replicas = members.slice(0, COPIES - 1)
    if (!isSame(predecessor, members.at(-1)) || replicas.some((node, i) => !isSame(node, successors[i]))) return
    this.share = {
      from: predecessor?.position ?? position,
      to: position,
      replicas: replicas.map(({ session }) => session),
      kept: { from: members.at(-COPIES)?.position ?? position, to: position },
      sources,
      unheard: new Set(sources)
    }
    this.onShare()
  }

  #knows(session: Session): boolean {
    const { requests, offers } = this.layers
    if (!this.#told.has(session)) {
      this.#told.set(session, false)
      requests.request(session, 'open', 'pinet.knows', offers.version, { timeoutMs: Infinity }).then(() => {
        this.#told.set(session, true)
        this.#review()
      }, () => this.#told.delete(session))
    }
    return this.#told.get(session) === true
  }
}

export function notOnRing(): PinetError {
  return new PinetError('PEER_LOST', 'That peer has left its place on the ring.')
}
