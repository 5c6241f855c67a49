import { PinetError } from '../base/errors.ts'
import { backoff, now } from '../base/time.ts'
import type { Address } from '../link/address.ts'
import type { Mesh } from '../peer/mesh.ts'

const FIRST_RETRY_MS = 2000
const LONGEST_RETRY_MS = 60_000
const MOST_REMEMBERED = 1024
const MOST_AT_ONCE = 16

/** Dials the addresses that discovery comes across, where that could bring in a peer that the mesh lacks. */
export class Discovered {
  readonly #mesh: Mesh
  readonly #tries = new Map<string, { failures: number, notBefore: number }>()
  #dialling = 0

  constructor(mesh: Mesh) {
    this.#mesh = mesh
  }

  /** Never rejects. Without an `id`, the address is taken to be on this computer. */
  async offer(address: Address, id?: string): Promise<void> {
    const mesh = this.#mesh
    const tries = this.#tries.get(address.url) ?? { failures: 0, notBefore: 0 }
    if (mesh.isStopped || now() < tries.notBefore || this.#dialling >= MOST_AT_ONCE || this.#isIn(address, id)) return
    if (this.#tries.size >= MOST_REMEMBERED) this.#tries.clear()
    this.#tries.set(address.url, Object.assign(tries, { notBefore: Infinity }))
    this.#dialling++
    try {
      await mesh.gossip.ready(await mesh.links.dial(address, 'found'))
      Object.assign(tries, { failures: 0, notBefore: now() + FIRST_RETRY_MS / 2 })
    } catch (thrown) {
      // Another network nearby is normal. The same network with another secret is a mistake.
      const isMistake = thrown instanceof PinetError && (thrown.code === 'BAD_SECRET' || thrown.code === 'DENIED')
      if (isMistake && tries.failures === 0) mesh.reporter.error(thrown)
      // An empty port costs nothing to try, and whatever else is there should be left in peace.
      const isEmpty = thrown instanceof PinetError && String(thrown.cause).includes('ECONNREFUSED')
      tries.notBefore = isEmpty ? 0 : now() + backoff(tries.failures++, FIRST_RETRY_MS, LONGEST_RETRY_MS)
    } finally {
      this.#dialling--
    }
  }

  #isIn({ url }: Address, id?: string): boolean {
    const { directory, self, links } = this.#mesh
    if (id !== undefined) return directory.find(id) !== undefined
    return links.all().some(({ carrier }) => carrier.address === url) ||
      [self, ...directory.live].some((peer) => peer.info.host === self.info.host && peer.offered('address').has(url))
  }
}
