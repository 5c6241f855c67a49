import { POSITIONS } from '../replica/index.ts'
import { covers, distance, isBetween, isSame, type Node } from './circle.ts'
import { findOwner, type Found, type View } from './lookup.ts'

export const SUCCESSORS = 20
/** Rounds come this often after a change, and then ever more slowly, so that a quiet ring costs next to nothing. */
const FIRST_ROUND_MS = 200
const IDLE_ROUND_MS = 30_000

/** `notify`: the asker may be your predecessor. `nudge`: the asker's view has changed, so stabilise now. */
export type Question = 'view' | 'notify' | 'nudge'

/** All that Chord needs of the world. */
export interface ChordHost {
  /** Has that node `answer`. Rejects if it is dead. */
  ask(node: Node, question: Question): Promise<View>
  /** The clock. Returns the function that cancels. */
  after(ms: number, run: () => void): () => void
  /** Some node that may be on another ring. Asking it where this node belongs both joins and merges rings. */
  contact(): Node | undefined
  /** After each round, and each change of the predecessor or successors. */
  onChange?(): void
}

/** One node of a Chord ring (Stoica et al.), with Zave's corrections. */
export class Chord implements View {
  readonly self: Node
  predecessor?: Node
  /** Clockwise, and never past this node. Empty in a ring of one. */
  successors: readonly Node[] = []
  readonly #host: ChordHost
  /** The fingers that reach past the successor list. */
  #far: readonly Node[] = []
  #fingers?: readonly Node[]
  #roundMs = FIRST_ROUND_MS
  #cancelRound?: () => void
  #hints: Node[] = []
  #stabilising = false
  #again = false
  #stopped = false

  constructor(self: Node, host: ChordHost) {
    this.self = self
    this.#host = host
  }

  /** The first known node at or after each power of two from here, without repeats. */
  get fingers(): readonly Node[] {
    return this.#fingers ??= this.#clockwise([...this.successors, ...this.#far]).filter((node, i, all) => {
      const before = all[i - 1]
      const order = (other: Node): number => Math.floor(Math.log2(this.#distanceTo(other)))
      return before === undefined || order(before) < order(node)
    })
  }

  /** Starts the node, or tells it that the world has changed. */
  wake(): void {
    void this.#meet()
    this.#scheduleEarlyRound()
  }

  stop(): void {
    this.#stopped = true
    this.#cancelRound?.()
  }

  answer(question: Question, from: Node): View {
    if (question === 'notify') void this.#rectify(from)
    if (question === 'nudge') void this.#stabilise()
    return { predecessor: this.predecessor, successors: this.successors, fingers: this.fingers }
  }

  lookup(target: number, start = this.self): Promise<Found | undefined> {
    return findOwner(start, target, (node) => this.#ask(node, 'view'))
  }

  /** Takes the word of a failure detector, which saves asking. */
  forget(isDead: (node: Node) => boolean): void {
    this.#far = this.#far.filter((node) => !isDead(node))
    this.#fingers = undefined
    if (this.predecessor !== undefined && isDead(this.predecessor)) this.#setPredecessor(undefined)
    this.#setSuccessors(this.successors.filter((node) => !isDead(node)))
  }

  async #round(): Promise<void> {
    this.#cancelRound = undefined
    await this.#meet()
    await this.#fixFingers()
    this.#host.onChange?.()
    if (this.#stopped || this.#cancelRound !== undefined) return
    this.#roundMs = Math.min(IDLE_ROUND_MS, 2 * this.#roundMs)
    this.#cancelRound = this.#host.after(this.#roundMs, () => void this.#round())
  }

  #scheduleEarlyRound(): void {
    if (this.#stopped || (this.#roundMs === FIRST_ROUND_MS && this.#cancelRound !== undefined)) return
    this.#cancelRound?.()
    this.#cancelRound = this.#host.after(this.#roundMs = FIRST_ROUND_MS, () => void this.#round())
  }

  async #meet(): Promise<void> {
    const contact = this.#host.contact()
    if (contact !== undefined && !isSame(contact, this.successors[0])) {
      const found = await this.lookup((this.self.position + 1) % POSITIONS, contact)
      this.#hints.push(...found?.path ?? [])
    }
    await this.#stabilise()
  }

  async #stabilise(): Promise<void> {
    this.#again = true
    if (this.#stabilising) return
    this.#stabilising = true
    while (this.#again && !this.#stopped) {
      this.#again = false
      const known = [...this.#hints.splice(0), ...this.successors, ...this.#far, this.predecessor ?? this.self]
      for (const node of this.#clockwise(known)) {
        if (await this.#adopt(node)) break
        this.forget((other) => isSame(other, node))
      }
    }
    this.#stabilising = false
  }

  /** A node becomes the successor only once it has answered, and its whole list comes with it. */
  async #adopt(node: Node): Promise<boolean> {
    const view = await this.#ask(node, 'view')
    if (view === undefined) return false
    const { predecessor, successors } = view
    if (predecessor && isBetween(this.self, predecessor, node) && await this.#adopt(predecessor)) return true
    const further = successors.filter((other) => isBetween(node, other, this.self))
    this.#setSuccessors([node, ...further].slice(0, SUCCESSORS))
    if (!isSame(predecessor, this.self)) void this.#ask(node, 'notify')
    return true
  }

  async #rectify(node: Node): Promise<void> {
    const old = this.predecessor
    if (isSame(old, node)) return
    if (old === undefined || isBetween(old, node, this.self)) return this.#setPredecessor(node)
    if (await this.#ask(old, 'view') !== undefined) return void this.#ask(node, 'nudge')
    if (isSame(this.predecessor, old)) this.predecessor = undefined
    return this.#rectify(node)
  }

  async #fixFingers(): Promise<void> {
    const far: Node[] = []
    const last = this.successors[SUCCESSORS - 1]
    for (let reach = POSITIONS / 2; last !== undefined && reach >= 1; reach /= 2) {
      const target = (this.self.position + reach) % POSITIONS
      if (covers({ from: this.self.position, to: last.position }, target)) break
      // The old finger is usually still right, and then one question confirms it.
      const old = this.#far.findLast((node) => this.#distanceTo(node) >= reach)
      const found = (old && await this.lookup(target, old)) ?? await this.lookup(target)
      if (found !== undefined) far.push(found.owner)
    }
    if (this.#stopped) return
    this.#far = far
    this.#fingers = undefined
  }

  #setPredecessor(node: Node | undefined): void {
    const old = this.predecessor
    this.predecessor = node
    if (node !== undefined) {
      // The old one has a new successor to find, and the new one may have missed a change of the list.
      for (const behind of old === undefined ? [node] : [old, node]) void this.#ask(behind, 'nudge')
      if (this.successors.length === 0) void this.#stabilise()
    }
    this.#host.onChange?.()
  }

  #setSuccessors(nodes: readonly Node[]): void {
    const old = this.successors
    if (this.#stopped || (nodes.length === old.length && nodes.every((node, i) => isSame(node, old[i])))) return
    this.successors = nodes
    this.#fingers = undefined
    if (this.predecessor !== undefined) void this.#ask(this.predecessor, 'nudge')
    if (!isSame(nodes[0], old[0])) this.#scheduleEarlyRound()
    this.#host.onChange?.()
  }

  async #ask(node: Node, question: Question): Promise<View | undefined> {
    if (isSame(node, this.self)) return this.answer('view', node)
    return this.#host.ask(node, question).catch(() => undefined)
  }

  #clockwise(nodes: Node[]): Node[] {
    return nodes
      .filter((node) => this.#distanceTo(node) > 0)
      .sort((a, b) => this.#distanceTo(a) - this.#distanceTo(b))
      .filter((node, i, all) => !isSame(node, all[i - 1]))
  }

  #distanceTo({ position }: Node): number {
    return distance(this.self.position, position)
  }
}
