import type { DhtKey, DhtLookup, RingMember, RingView } from '../api/dht.ts'
import { isBytes } from '../base/checks.ts'
import { malformed, PinetError } from '../base/errors.ts'
import {
  type Deadline,
  type Item,
  type Layers,
  pagesOf,
  positionOf,
  POSITIONS,
  readCount,
  readKey,
  readList,
  Wire
} from '../replica/index.ts'
import { covers, type Node } from './circle.ts'
import { Client, type Right } from './client.ts'
import { unpackKey } from './keys.ts'
import { Member } from './member.ts'
import { DHT, type Roster } from './roster.ts'
import { Watchers } from './watchers.ts'

/** Requests that one `setMany` keeps under way. */
const LANES = 8

type Placed = Item & { readonly position: number }

/** What `peer.dht` does, once its arguments are checked. Keys are packed, and values encoded. */
export class Operations {
  readonly watchers: Watchers
  readonly #wire: Wire
  readonly #client: Client
  #member?: Member
  /** A `join` that waits for the first dials yields to a later `leave`. */
  #wantsToJoin = false

  constructor(private readonly layers: Layers, private readonly roster: Roster) {
    this.#wire = new Wire(layers, DHT)
    this.#client = new Client(layers, roster, this.#wire)
    this.watchers = new Watchers(layers, roster, this.#wire, this.#client)
  }

  async join(minMembers: number, deadline: Deadline): Promise<void> {
    this.#wantsToJoin = true
    await this.layers.requests.afterFirstDials(deadline.left)
    if (!this.#wantsToJoin) return
    this.#member ??= new Member(this.layers, this.roster, this.#wire)
    await deadline.wait(this.#member.join(minMembers), () => {
      const { length } = this.roster.members
      if (length >= minMembers) return unfinished('joined')
      return new PinetError('TIMEOUT', `This peer has joined the ring, which has ${length} of the ${minMembers} members that minMembers asks for. It stays a member; call again to wait on, or raise timeoutMs.`)
    })
  }

  async leave(deadline: Deadline): Promise<void> {
    this.#wantsToJoin = false
    if (this.#member !== undefined) await deadline.wait(this.#member.leave(), () => unfinished('left'))
  }

  async setMany(values: Map<string, Uint8Array>, deadline: () => Deadline): Promise<void> {
    const sorted = [...values].map(([key, value]) => ({ key, value, position: positionOf(key) }))
      .sort((a, b) => a.position - b.position)
    if (sorted.length <= 1) return this.#setAll(sorted, deadline)
    const size = Math.ceil(sorted.length / LANES)
    const lanes = Array.from({ length: LANES }, (_, i) => sorted.slice(i * size, (i + 1) * size))
      .map((items) => this.#setAll(items, deadline))
    await Promise.allSettled(lanes)
    await Promise.all(lanes)
  }

  /** Resolves with the key's value or with a boolean, whichever the operation gives. */
  async ask(right: Right, name: string, key: string, deadline: Deadline, input?: Uint8Array): Promise<unknown> {
    return this.#decode(await this.#client.ask(positionOf(key), right, deadline, () => [name, key, input ?? null]))
  }

  /** The cursor is a position, so each key comes once even if the ring changes on the way. */
  async* scan(withValues: boolean, deadline: () => Deadline): AsyncGenerator<[DhtKey, unknown], void> {
    for (let cursor = 0; cursor < POSITIONS;) {
      const answer = await this.#client.ask(cursor, 'read', deadline(), () => ['scan', cursor, withValues])
      const [next, page] = readList(answer)
      if (readCount(next) <= cursor) throw malformed('a page that leads nowhere')
      cursor = readCount(next)
      for (const [key, value] of readList(page).map(readList)) yield [unpackKey(readKey(key)), this.#decode(value)]
    }
  }

  async lookup(key: string, deadline: Deadline): Promise<DhtLookup> {
    const position = positionOf(key)
    const { owner, to, path, replicas } = await this.#client.lookup(position, deadline)
    return {
      position: position / POSITIONS,
      owner: { ...owner.info, position: to / POSITIONS },
      path: this.roster.describe(path),
      replicas: this.roster.describe(replicas)
    }
  }

  ring(): Omit<RingView, 'members'> {
    const { roster } = this
    const chord = this.#member?.position?.chord
    const one = (node?: Node): RingMember | undefined => node && roster.describe([node])[0]
    return {
      self: one(chord?.self),
      successor: one(chord?.successors[0] ?? chord?.self),
      predecessor: one(chord?.successors.length === 0 ? chord.self : chord?.predecessor),
      successors: roster.describe(chord?.successors ?? []),
      fingers: roster.describe(chord?.fingers ?? []),
      stored: this.#member?.store.replica.size ?? 0
    }
  }

  stop(): void {
    this.#wantsToJoin = false
    this.#member?.stop()
    this.watchers.stop()
  }

  /** `items` are in ring order, so each owner's are side by side. */
  async #setAll(items: Placed[], deadline: () => Deadline): Promise<void> {
    for (let rest of pagesOf(items)) {
      for (let first = rest[0]; first !== undefined; first = rest[0]) {
        const page = rest
        await this.#client.ask(first.position, 'write', deadline(), (arc) => {
          rest = page.filter(({ position }) => !covers(arc, position))
          return ['set', page.filter(({ position }) => covers(arc, position)).map(({ key, value }) => [key, value])]
        })
      }
    }
  }

  #decode(answer: unknown): unknown {
    if (isBytes(answer)) return this.layers.context.codec.decode(answer)
    return typeof answer === 'boolean' ? answer : undefined
  }
}

function unfinished(what: string): PinetError {
  return new PinetError('TIMEOUT', `This peer has ${what} the ring, but the handover is not finished. It goes on; call again to wait for it, or raise timeoutMs.`)
}
