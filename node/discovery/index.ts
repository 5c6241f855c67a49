import cluster from 'node:cluster'
import type { PeerOptions } from '../../src/api/options.ts'
import { checkCount } from '../../src/base/arguments.ts'
import { invalid, PinetError, quote } from '../../src/base/errors.ts'
import { type Address, isLoopback, parseAddress } from '../../src/transport/index.ts'
import type { AdapterHooks } from '../../src/peer/adapter-hooks.ts'
import type { Settings } from '../../src/peer/settings.ts'
import { Discovered } from './discovered.ts'

const SCAN_MS = 2000
const MOST_PORTS = 100

/** Finds peers with no address given: on a range of loopback ports, and with `lan` by mDNS too. */
export class Discovery {
  readonly #settings: Settings
  readonly #lan: boolean
  readonly #range: Address[]
  #scan?: NodeJS.Timeout
  #stopLan?: () => Promise<void>

  /** Absent when `discover` is off. */
  static from(options: PeerOptions, settings: Settings): Discovery | undefined {
    const { discover = false } = options
    if (discover === false) return undefined
    if (discover !== 'host' && discover !== 'lan') {
      throw invalid(`discover must be 'host', 'lan' or false, not ${quote(discover)}.`)
    }
    if (discover === 'lan' && settings.admission === 'none') {
      throw invalid("discover: 'lan' with no secret would let anyone nearby join. Set `secret` or `open: true`.")
    }
    const start = checkCount('portStart', options.portStart, 1) ?? 3010
    const length = checkCount('portRange', options.portRange, 1) ?? 5
    if (length > MOST_PORTS || start + length > 65536) {
      throw invalid(`portStart and portRange must give at most ${MOST_PORTS} ports, none above 65535.`)
    }
    const range = Array.from({ length }, (_, i) => parseAddress(`tcp://127.0.0.1:${start + i}`))
    return new Discovery(settings, discover === 'lan', range)
  }

  private constructor(settings: Settings, lan: boolean, range: Address[]) {
    this.#settings = settings
    this.#lan = lan
    this.#range = range
  }

  /** Opens what others need to find this peer, beyond the listeners that it has. */
  async listen(open: (address: Address) => Promise<void>, bound: readonly Address[]): Promise<void> {
    if (this.#settings.admission === 'invite') return
    // In a cluster, a port that the user gave leads to any of the workers.
    const own = cluster.isWorker ? [] : bound
    if (this.#lan && own.every(isLoopback)) await open(parseAddress('tcp://0.0.0.0:0'))
    if (own.some(({ url }) => this.#range.some((address) => address.url === url))) return
    for (const address of this.#range) {
      try {
        return await open(address)
      } catch (thrown) {
        if (!(thrown instanceof PinetError && thrown.code === 'ADDRESS_IN_USE')) throw thrown
      }
    }
    // With the range full it still finds the others, and they can dial it once they know of it.
    await open(parseAddress('tcp://127.0.0.1:0'))
  }

  async start(peer: AdapterHooks): Promise<void> {
    const discovered = new Discovered(peer.dialling)
    const scan = (): Promise<unknown> => Promise.all(this.#range.map((address) => discovered.offer(address)))
    if (this.#lan) {
      const { startMdns } = await import('./mdns.ts')
      this.#stopLan = startMdns(peer, discovered, this.#settings.networkName)
    }
    this.#scan = setInterval(() => void scan(), SCAN_MS)
    peer.awaitAtStart(scan())
  }

  async stop(): Promise<void> {
    clearInterval(this.#scan)
    await this.#stopLan?.()
  }
}
