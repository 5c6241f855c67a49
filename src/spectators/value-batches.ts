import type { Audience, ValueRelay, ValueUpdate } from '../routing/index.ts'

/** Gathers the values that arrive together. Visiting each of a crowd's links once for all of them is much faster. */
export class ValueBatches implements Pick<ValueRelay, 'send' | 'review'> {
  #batch?: { updates: ValueUpdate[], audience: Audience }

  constructor(private readonly relay: Pick<ValueRelay, 'sendAll' | 'review'>) {}

  send(update: ValueUpdate, audience: Audience): void {
    if (this.#batch?.audience === audience) return void this.#batch.updates.push(update)
    this.flush()
    queueMicrotask(() => this.flush())
    this.#batch = { updates: [update], audience }
  }

  review(rerouted: boolean): void {
    this.flush()
    this.relay.review(rerouted)
  }

  flush(): void {
    const batch = this.#batch
    this.#batch = undefined
    if (batch !== undefined) this.relay.sendAll(batch.updates, batch.audience)
  }
}
