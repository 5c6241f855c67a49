import { PinetError } from '../../src/base/errors.ts'
import { backoff, now } from '../../src/base/time.ts'
import type { Dialling } from '../../src/peer/adapter-hooks.ts'
import type { Address } from '../../src/transport/index.ts'

const FIRST_RETRY_MS = 2000
const LONGEST_RETRY_MS = 60_000
const MOST_REMEMBERED = 1024
const MOST_AT_ONCE = 16

/** Dials the addresses that discovery comes across, where that could bring in a peer that the mesh lacks. */
export class Discovered {
  readonly #init: Dialling
  readonly #tries = new Map<string, { failures: number, notBefore: number }>()
  #dialling = 0

  constructor(init: Dialling) {
    this.#init = init
  }

  /** Never rejects. Without an `id`, the address is taken to be on this computer. */
  async offer(address: Address, id?: string): Promise<void> {
    const { context, links, ready } = this.#init
    const tries = this.#tries.get(address.url) ?? { failures: 0, notBefore: 0 }
    if (context.isStopped || now() < tries.notBefore || this.#dialling >= MOST_AT_ONCE) return
    if (this.#isIn(address, id)) return
    if (this.#tries.size >= MOST_REMEMBERED) this.#tries.clear()
    this.#tries.set(address.url, Object.assign(tries, { notBefore: Infinity }))
    this.#dialling++
    try {
      await ready((await links.dial(address, { motive: 'found' })).link)
      Object.assign(tries, { failures: 0, notBefore: now() + FIRST_RETRY_MS / 2 })
    } catch (thrown) {
      // Another network nearby is normal. The same network with another secret is a mistake.
      const isMistake = thrown instanceof PinetError && (thrown.code === 'BAD_SECRET' || thrown.code === 'DENIED')
      if (isMistake && tries.failures === 0) context.reporter.error(thrown)
      // An empty port costs nothing to try, and whatever else is there should be left in peace.
      const isEmpty = thrown instanceof PinetError && String(thrown.cause).includes('ECONNREFUSED')
      tries.notBefore = isEmpty ? 0 : now() + backoff(tries.failures++, FIRST_RETRY_MS, LONGEST_RETRY_MS)
    } finally {
      this.#dialling--
    }
  }

  #isIn({ url }: Address, id?: string): boolean {
    const { peers, peers: { self }, links } = this.#init
    if (id !== undefined) return peers.find(id) !== undefined
    return links.all().some(({ paths }) => paths.some(({ carrier }) => carrier.address === url)) ||
      [self, ...peers.live].some((peer) => peer.info.host === self.info.host && peer.offered('address').has(url))
  }
}
