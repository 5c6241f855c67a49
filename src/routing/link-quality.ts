import { isSpectator, type Link } from '../link/index.ts'
import type { LinkQuality, Note, OwnOffers, Peers } from '../membership/index.ts'
import { costOf, FAST } from './shortest-paths.ts'

/** A link that costs less than this is not worth a note. */
const FAST_COST = 30
/** A measurement has to differ by this factor to be told, so that an idle mesh stays quiet. */
const NEWS_FACTOR = 2
/** And for this many looks, unless it is good news or about the link's condition. */
const NEWS_LOOKS = 10
const SMALL_MESH = 10
/** A lost packet or a busy moment also looks slow, so a link is measured again before `autoConnect` gives it up. */
const SECOND_OPINION_LOOKS = 50

/** Tells the mesh which of this peer's links are slow, distant, failing or on standby. */
export class LinkQualities {
  readonly #offers: OwnOffers
  readonly #peers: Pick<Peers, 'live'>
  readonly #told = new Map<Link, { note?: Note & LinkQuality, looks: number, slowLooks: number }>()

  constructor(offers: OwnOffers, peers: Pick<Peers, 'live'>) {
    this.#offers = offers
    this.#peers = peers
  }

  /**
   * Each piece of news makes every peer find all routes again, and to a busy peer its links look slow. So a large mesh
   * waits longer before it believes bad news, or that work would keep itself going.
   */
  get #extraLooks(): number {
    return 2 * Math.max(0, this.#peers.live.length - SMALL_MESH)
  }

  /** It has been slow for long enough to be measured again. */
  staysSlow(link: Link): boolean {
    return this.of(link) !== FAST && (this.#told.get(link)?.slowLooks ?? 0) > SECOND_OPINION_LOOKS + this.#extraLooks
  }

  /** As the mesh has been told. */
  of(link: Link): LinkQuality {
    return isSpectator(link.remote) ? measure(link) : this.#told.get(link)?.note ?? FAST
  }

  /** Call it when the link opens, and a few times a second. */
  review(link: Link): void {
    if (isSpectator(link.remote) || !link.isOpen) return
    const told = this.#told.get(link) ?? { looks: 0, slowLooks: 0 }
    this.#told.set(link, told)
    const [before, quality] = [told.note ?? FAST, measure(link)]
    const ratio = Math.max(FAST_COST / 2, costOf({ ...quality, condition: 'up' })) /
      Math.max(FAST_COST / 2, costOf({ ...before, condition: 'up' }))
    const isFaster = quality.bytesPerMs > NEWS_FACTOR * before.bytesPerMs && quality !== FAST && before !== FAST
    const isBetter = ratio < 1 / NEWS_FACTOR || isFaster || (quality === FAST && before !== FAST)
    told.looks = ratio > NEWS_FACTOR ? told.looks + 1 : 0
    told.slowLooks = quality === FAST ? 0 : told.slowLooks + 1
    if (told.slowLooks === SECOND_OPINION_LOOKS && link.active.remote.automatic) link.active.probe.restart()
    const looks = (link.meter.lastMs === undefined ? 1 : NEWS_LOOKS) + this.#extraLooks
    if (quality.condition === before.condition && !isBetter && told.looks < looks) return
    this.forget(link)
    const note = quality === FAST ? undefined : { type: 'link', to: link.remote.boot, ...quality } as const
    this.#told.set(link, { ...told, note, looks: 0 })
    if (note !== undefined) this.#offers.note(note, true)
  }

  forget(link: Link): void {
    const note = this.#told.get(link)?.note
    if (note !== undefined) this.#offers.note(note, false)
    this.#told.delete(link)
  }
}

function measure(link: Link): LinkQuality {
  const { meter, remote, carrier } = link.active
  const condition = link.isFailing && link.hasDetour ? 'failing' : remote.standby ? 'standby' : 'up'
  // Until it has been timed, the handshake is all that there is to go by.
  const roundTripMs = meter.lastMs === undefined ? carrier.handshakeMs ?? 0 : meter.idleMs
  const isNear = meter.lastMs === undefined ? roundTripMs < 20 : meter.isLan
  const quality = {
    roundTripMs: Math.max(1, Math.round(roundTripMs)),
    bytesPerMs: isNear ? FAST.bytesPerMs : Number(meter.rate.toPrecision(2)),
    condition
  } as const
  return costOf(quality) < FAST_COST ? FAST : quality
}
