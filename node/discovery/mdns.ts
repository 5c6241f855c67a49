import { createHash, randomBytes } from 'node:crypto'
import { isPrivate } from '@libp2p/utils'
import { CODE_P2P, multiaddr } from '@multiformats/multiaddr'
import type { ResponsePacket } from 'multicast-dns'
import { PinetError } from '../../src/base/errors.ts'
import { now } from '../../src/base/time.ts'
import { type Address, addressOf, isLoopback, parseAddress } from '../../src/transport/index.ts'
import type { AdapterHooks } from '../../src/peer/adapter-hooks.ts'
import type { Discovered } from './discovered.ts'
import { Multicast } from './multicast.ts'

const QUERY_MS = 3000
/** Every answer reaches everyone, so one a second serves any number of askers. */
const ANSWER_MS = 1000
const MOST_ADDRESSES = 8
const TTL_SECONDS = 120
const ADDRESS_PREFIX = 'dnsaddr='
const LONGEST_TEXT = 255

/**
 * Announces this peer's LAN addresses by mDNS and dials those of others, with the records of libp2p's mDNS discovery
 * under a service name of the network's own. Returns the function that stops it.
 */
export function startMdns(peer: AdapterHooks, discovered: Discovered, network: string): () => Promise<void> {
  const service = `_pinet-${createHash('sha256').update(network).digest('hex').slice(0, 8)}._udp.local`
  const instance = `${randomBytes(16).toString('hex')}.${service}`
  let answeredAt = -Infinity
  let hasFailed = false

  const ask = (): void => multicast.each((dns) => dns.query({ questions: [{ name: service, type: 'PTR' }] }))
  const answer = (): void => {
    const texts = announcements(peer)
    if (texts.length === 0 || now() - answeredAt < ANSWER_MS) return
    answeredAt = now()
    multicast.each((dns) => dns.respond([
      { name: service, type: 'PTR', ttl: TTL_SECONDS, data: instance },
      ...texts.map((data) => ({ name: instance, type: 'TXT' as const, ttl: TTL_SECONDS, data }))
    ]))
  }
  const dial = async (response: ResponsePacket): Promise<void> => {
    const isOther = response.answers.some((one) => one.type === 'PTR' && one.name === service && one.data !== instance)
    for (const { address, id } of isOther ? addressesIn(response) : []) await discovered.offer(address, id)
  }

  const multicast = new Multicast({
    joined: ask,
    query: ({ questions }) => void (questions.some(({ name }) => name === service) && answer()),
    response: (response) => void dial(response),
    failed({ message }) {
      if (!hasFailed) peer.report(new PinetError('UNREACHABLE', `Cannot use mDNS, and will keep trying: ${message}.`))
      hasFailed = true
    }
  })
  multicast.refresh()
  const timer = setInterval(() => {
    multicast.refresh()
    ask()
  }, QUERY_MS)
  return () => {
    clearInterval(timer)
    return multicast.stop()
  }
}

function announcements({ advertised, id }: AdapterHooks): string[] {
  return [...advertised].map(parseAddress)
    .filter((address) => !isLoopback(address) && isPrivate(address.multiaddr))
    .map((address) => `${ADDRESS_PREFIX}${address.multiaddr.toString()}/p2p/${id}`)
    .filter((text) => text.length <= LONGEST_TEXT)
}

function addressesIn({ answers, additionals }: ResponsePacket): Array<{ address: Address, id: string }> {
  return [...answers, ...additionals]
    .flatMap((record) => record.type === 'TXT' ? [record.data].flat().map(String) : [])
    .filter((text) => text.startsWith(ADDRESS_PREFIX))
    .slice(0, MOST_ADDRESSES)
    .flatMap((text) => {
      try {
        const whole = multiaddr(text.slice(ADDRESS_PREFIX.length))
        const id = whole.getComponents().findLast(({ code }) => code === CODE_P2P)?.value
        const address = addressOf(whole.decapsulateCode(CODE_P2P))
        return id === undefined || address.scheme === 'other' || isLoopback(address) ? [] : { address, id }
      } catch {
        // Anyone on the network can send anything.
        return []
      }
    })
}
