import { setImmediate } from 'node:timers/promises'
import { Chord, SUCCESSORS } from '../../src/dht/chord.ts'
import { POSITIONS } from '../../src/replica/index.ts'
import { range, seeded } from '../support/until.ts'

/** Virtual time moves in steps of this size. */
const STEP_MS = 10
const TIMEOUT_MS = 500

/** The production Chord code on a seeded network with a virtual clock. Nodes sit at random positions, as in the paper. */
export class Simulator {
  readonly live = new Map<number, Chord>()
  readonly random: () => number
  /** Nodes on different sides cannot reach each other. */
  readonly sides = new Map<number, number>()
  messages = 0
  #list: Chord[] = []
  #step = 0
  #events = new Map<number, Array<() => void>>()
  #addresses = 0

  constructor(seed) {
    this.random = seeded(seed)
  }

  position() {
    return Math.floor(this.random() * 2 ** 24) * 2 ** 24 + Math.floor(this.random() * POSITIONS / 2 ** 24)
  }

  anyNode() {
    return this.#list[Math.floor(this.random() * this.#list.length)]
  }

  /** A new node. All that it is ever told from outside is the address of some live node, chosen at random. */
  add() {
    const self = { address: this.#addresses++, position: this.position() }
    const node = new Chord(self, {
      ask: (to, question) => this.#ask(self, to, question),
      after: (ms, run) => {
        let cancelled = false
        this.#after(ms, () => cancelled || run())
        return () => (cancelled = true)
      },
      contact: () => this.anyNode()?.self
    })
    this.live.set(self.address, node)
    this.#list.push(node)
    this.#after(0, () => node.wake())
    return node
  }

  crash(node) {
    node.stop()
    this.live.delete(node.self.address)
    this.#list = [...this.live.values()]
  }

  /** A leave with a goodbye: the neighbours are told, as the mesh would tell them. */
  leave(node) {
    this.crash(node)
    for (const { address } of [node.predecessor, node.successors[0]].filter(Boolean)) {
      this.live.get(address)?.forget((other) => other.address === node.self.address)
      this.live.get(address)?.wake()
    }
  }

  async run(ms) {
    for (const end = this.#step + ms / STEP_MS; this.#step < end;) {
      const events = this.#events.get(++this.#step)
      if (events === undefined) continue
      this.#events.delete(this.#step)
      for (const event of events) event()
      // Lets every promise chain run on to its next message.
      await setImmediate()
    }
  }

  /** Resolves with whether the condition came true within this much virtual time. */
  async runUntil(condition, ms = 600_000) {
    for (let spent = 0; !condition() && spent < ms; spent += 500) await this.run(500)
    return condition()
  }

  sorted(nodes = this.#list) {
    return [...nodes].sort((a, b) => a.self.position - b.self.position)
  }

  /** Every predecessor and every entry of every successor list is the right one. */
  isIdeal(nodes = this.#list) {
    const ring = this.sorted(nodes).map((node) => node.self.address)
    const length = Math.min(SUCCESSORS, ring.length - 1)
    return ring.every((address, i) => {
      const { predecessor, successors } = this.live.get(address)
      return predecessor?.address === (length === 0 ? undefined : ring.at(i - 1)) && successors.length === length &&
        successors.every((node, step) => node.address === ring[(i + step + 1) % ring.length])
    })
  }

  /** Builds a ring by joins and stabilisation alone, half as many again at a time, and then stops stabilisation. */
  async grow(count) {
    while (this.live.size < count) {
      range(Math.min(count - this.live.size, Math.ceil((this.live.size + 1) / 2))).forEach(() => this.add())
      if (!await this.runUntil(() => this.isIdeal())) throw new Error(`A ring of ${this.live.size} did not settle.`)
    }
    // Long enough for every node to have fixed its fingers since the last join.
    await this.run(32_000)
    for (const node of this.#list) node.stop()
    await this.run(5000)
  }

  /** Looks random keys up from random nodes. A hop is a live node that was asked, the owner included. */
  async measure(count) {
    const ring = this.sorted()
    const results = []
    for (let i = 0; i < count; i++) {
      const target = this.position()
      const owner = ring.find(({ self }) => self.position >= target) ?? ring[0]
      void this.anyNode().lookup(target).then((found) => results.push({
        isRight: found?.owner.address === owner.self.address,
        hops: found.path.length - 1,
        timeouts: found.timeouts
      }))
    }
    await this.runUntil(() => results.length === count)
    const mean = (field) => results.reduce((sum, result) => sum + result[field], 0) / count
    const hops = results.map((result) => result.hops).sort((a, b) => a - b)
    return {
      wrong: count - results.filter(({ isRight }) => isRight).length,
      hops: mean('hops'),
      p99: hops[Math.floor(0.99 * count)],
      timeouts: mean('timeouts')
    }
  }

  #after(ms, event) {
    const step = this.#step + Math.max(1, Math.round(ms / STEP_MS))
    if (!this.#events.has(step)) this.#events.set(step, [])
    this.#events.get(step).push(event)
  }

  #ask(from, to, question): Promise<any> {
    const latency = () => 10 + 40 * this.random()
    this.messages++
    return new Promise((resolve, reject) => this.#after(latency(), () => {
      const node = this.live.get(to.address)
      const isCut = !this.live.has(from.address) || this.sides.get(from.address) !== this.sides.get(to.address)
      if (node === undefined || isCut) return this.#after(TIMEOUT_MS, () => reject('timeout'))
      const view = node.answer(question, from)
      this.#after(latency(), () => resolve(view))
    }))
  }
}

/** Table II of Stoica et al., IEEE/ACM Transactions on Networking 11(1), 2003: mean path by share of failed nodes. */
export const PAPER = new Map([[0, 3.84], [0.1, 4.03], [0.2, 4.22], [0.3, 4.44], [0.4, 4.69], [0.5, 5.09]])

/** With stabilisation stopped nothing is repaired between rows, so each row is that many failures at once. */
export async function* failureTable(seed) {
  const simulator = new Simulator(seed)
  await simulator.grow(1000)
  for (const [failed, paper] of PAPER) {
    while (simulator.live.size > Math.round(1000 * (1 - failed))) simulator.crash(simulator.anyNode())
    yield { failed, paper, ...await simulator.measure(10_000) }
  }
}

export async function* growthTable(seed, sizes, lookups = 10_000) {
  for (const nodes of sizes) {
    const simulator = new Simulator(seed)
    await simulator.grow(nodes)
    yield { nodes, ...await simulator.measure(lookups) }
  }
}
