import { createHash } from 'node:crypto'
import { networkInterfaces } from 'node:os'
import { type PeerInfo, start, stop } from '@libp2p/interface'
import { mdns, type MulticastDNSComponents } from '@libp2p/mdns'
import type { Multiaddr } from '@multiformats/multiaddr'
import multicastDns from 'multicast-dns'
import { now } from '../../src/base/time.ts'
import { addressOf, isLoopback, parseAddress } from '../../src/link/index.ts'
import type { AdapterHooks } from '../../src/peer/adapter-hooks.ts'
import { silentLogger } from '../../src/stack/logger.ts'

const QUERY_MS = 3000
/** Every answer reaches everyone, so one a second serves any number of askers. */
const ANSWER_MS = 1000
const MOST_ADDRESSES = 8

/** Announces this peer's LAN addresses by mDNS and dials those of others. Resolves with the function that stops it. */
export async function startMdns(peer: AdapterHooks, network: string): Promise<() => Promise<void>> {
  const getAddresses = (): Multiaddr[] => [...peer.advertised].map(parseAddress)
    .filter((address) => !isLoopback(address))
    .map(({ multiaddr }) => multiaddr.encapsulate(`/p2p/${peer.id}`))
  // Of libp2p's address manager it uses this one method.
  const addressManager = { getAddresses } as MulticastDNSComponents['addressManager']
  const serviceTag = `_pinet-${createHash('sha256').update(network).digest('hex').slice(0, 8)}._udp.local`
  const service = mdns({ serviceTag, interval: QUERY_MS })({ addressManager, logger: { forComponent: silentLogger } })

  const dial = async ({ id, multiaddrs }: PeerInfo): Promise<void> => {
    for (const found of multiaddrs.slice(0, MOST_ADDRESSES).filter((address) => address.getComponents().length > 0)) {
      const address = addressOf(found)
      if (address.scheme !== 'other' && !isLoopback(address)) await peer.discovered(address, id.toString())
    }
  }
  service.addEventListener('peer', ({ detail }) => void dial(detail))
  await start(service)

  const senders = new InterfaceSenders()
  const socket = 'mdns' in service ? service.mdns as multicastDns.MulticastDNS : undefined
  let answeredAt = -Infinity
  Object.assign(socket ?? {}, {
    query: (query: multicastDns.QueryOutgoingPacket) => senders.each((sender) => sender.query(query)),
    respond(answers: multicastDns.ResponseOutgoingPacket['answers']) {
      if (now() - answeredAt < ANSWER_MS) return
      answeredAt = now()
      senders.each((sender) => sender.respond({ answers }))
    }
  })
  socket?.query({ questions: [{ name: serviceTag, type: 'PTR' }] })
  return async () => void await Promise.all([stop(service), senders.stop()])
}

/**
 * `@libp2p/mdns` sends only by the default route. A car with no internet has none, and a Pi with a cable and Wi-Fi has
 * two networks, so its packets go out through one socket for each interface that is up at the time.
 */
class InterfaceSenders {
  readonly #byAddress = new Map<string, multicastDns.MulticastDNS>()

  each(send: (sender: multicastDns.MulticastDNS) => void): void {
    const current = Object.values(networkInterfaces())
      .flatMap((infos) => infos?.find(({ family, internal }) => family === 'IPv4' && !internal)?.address ?? [])
    for (const [address, sender] of this.#byAddress) {
      if (current.includes(address)) continue
      sender.destroy()
      this.#byAddress.delete(address)
    }
    for (const address of current) {
      const sender = this.#byAddress.get(address) ?? multicastDns({ interface: address, bind: '0.0.0.0' })
      // An interface that goes away in mid-send is dropped on the next round.
      if (!this.#byAddress.has(address)) sender.on('error', () => {})
      this.#byAddress.set(address, sender)
      send(sender)
    }
  }

  stop(): Promise<unknown> {
    return Promise.all([...this.#byAddress.values()].map((sender) => new Promise<void>((done) => sender.destroy(done))))
  }
}
