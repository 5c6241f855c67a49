import { now } from '../src/base/time.ts'
import { type Address, formatUrl, freshPath } from '../src/transport/index.ts'

/** Firefox waits up to 400 ms after a failure, 1.5 times as long after each further one, and a minute at most. */
const FIRST_DELAY_MS = 400
const GROWTH = 1.5
const LONGEST_DELAY_MS = 60_000
const MOST_REMEMBERED = 256

export interface Dial {
  readonly url: string
  /** Call it once, unless the dial is given up. */
  ended(hasOpened: boolean): void
}

/**
 * Firefox holds back each dial of a host, port and path that has failed, whatever the query, so after an outage a page
 * would stay offline for tens of seconds. While that delay may run, a fresh path below the given one is dialled. At
 * other times it is the given path, which is all that some reverse proxies pass on.
 */
export class DialPaths {
  readonly #isFirefox = /\bFirefox\//.test(globalThis.navigator?.userAgent ?? '')
  readonly #delays = new Map<string, { ms: number, until: number }>()

  next(address: Address): Dial {
    const url = formatUrl(address)
    const delay = this.#delays.get(url)
    if (delay !== undefined && now() < delay.until) {
      return { url: formatUrl({ ...address, path: freshPath(address.path) }), ended() {} }
    }
    return {
      url,
      ended: (hasOpened) => {
        if (hasOpened || !this.#isFirefox) return void this.#delays.delete(url)
        if (this.#delays.size >= MOST_REMEMBERED) this.#delays.clear()
        const ms = delay === undefined ? FIRST_DELAY_MS : Math.min(delay.ms * GROWTH, LONGEST_DELAY_MS)
        this.#delays.set(url, { ms, until: now() + ms })
      }
    }
  }
}
