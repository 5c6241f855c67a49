import cluster from 'node:cluster'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import type { Libp2pOptions } from 'libp2p'
import type { PeerOptions, TlsOptions } from '../src/api/options.ts'
import { checkKeys } from '../src/base/arguments.ts'
import { invalid } from '../src/base/errors.ts'
import { type Address, isWildcard } from '../src/transport/index.ts'
import type { AdapterHooks } from '../src/peer/adapter-hooks.ts'
import { parseAddresses, type Settings } from '../src/peer/settings.ts'
import type { Stack } from '../src/stack/index.ts'
import { pipeTransport } from '../src/stack/pipe.ts'
import { Discovery } from './discovery/index.ts'
import { readInterfaces } from './interfaces.ts'
import { checkListen, dialableUrls, listen } from './listen.ts'
import { webSockets } from './websocket.ts'
import { SharedServer } from './websocket/shared-server.ts'

/** How often a peer that listens on every interface looks for new ones, such as Wi-Fi that came up late. */
const INTERFACES_MS = 2000

/** Where a Node peer listens, and which addresses it tells the others. The constructor only checks the options. */
export class Listeners {
  readonly transports: NonNullable<Libp2pOptions['transports']>
  readonly #wanted: Address[]
  readonly #announce: string[]
  readonly #discovery?: Discovery
  readonly #server?: SharedServer
  readonly #dials: boolean
  readonly #bound: Address[] = []
  /** Read by the TCP transport at each listen, and passed to `node:net`. Cluster workers share a port without it. */
  readonly #tcpOptions = { exclusive: true, noDelay: true }
  #poll?: NodeJS.Timeout
  #unwatchServer?: () => void

  constructor(options: PeerOptions, settings: Settings) {
    const tls = checkTls(options.tls)
    this.#discovery = Discovery.from(options, settings)
    this.#wanted = parseAddresses('listen', options.listen).map((address) => checkListen(address, settings, tls))
    this.#announce = parseAddresses('announce', options.announce).map(({ url }) => url)
    this.#server = options.server === undefined ? undefined : new SharedServer(options.server, settings.admission)
    this.#dials = settings.connect.length > 0 || this.#discovery !== undefined
    this.transports = [
      // The heartbeat decides when a link is dead, whatever `deadAfterMs` is.
      tcp({ inboundSocketInactivityTimeout: 0, outboundSocketInactivityTimeout: 0, listenOpts: this.#tcpOptions }),
      pipeTransport(webSockets(tls, settings.limits.handshakeMs)),
      ...this.#server === undefined ? [] : [pipeTransport(this.#server)]
    ]
  }

  /** Resolves with the peer's `addresses`. */
  async start(stack: Stack, peer: AdapterHooks): Promise<string[]> {
    const open = async (address: Address, exclusive = true): Promise<void> => {
      this.#tcpOptions.exclusive = exclusive
      this.#bound.push(await listen(stack, address))
    }
    for (const address of this.#wanted) await open(address, address.port === 0)
    const shared = cluster.isWorker ? this.#wanted.find(({ port }) => port !== 0) : undefined
    if (shared !== undefined && !this.#dials) {
      peer.report(invalid(`The workers of this cluster share ${shared.url}, and each is a peer that cannot reach the others there. Add \`discover: 'host'\`.`))
    }
    await this.#discovery?.listen(open, this.#bound)
    if (this.#server !== undefined) await stack.listen(multiaddr(SharedServer.LISTEN))
    this.#unwatchServer = this.#server?.onChange(() => {
      this.#advertise(peer)
      peer.setAddresses(this.#addresses())
    })
    this.#advertise(peer)
    await this.#discovery?.start(peer)
    return this.#addresses()
  }

  async stop(): Promise<void> {
    clearInterval(this.#poll)
    this.#unwatchServer?.()
    await this.#discovery?.stop()
  }

  #all(): Address[] {
    return [...this.#bound, ...this.#server?.bound ?? []]
  }

  #addresses(): string[] {
    return this.#all().flatMap((address) => dialableUrls(address).slice(0, 1))
  }

  #advertise(peer: AdapterHooks): void {
    if (this.#announce.length > 0) return peer.advertise(this.#announce)
    const all = this.#all()
    const interfaces = all.some(isWildcard) ? readInterfaces() : []
    // When the interfaces cannot be read, the addresses that were told last are the best guess.
    if (interfaces !== undefined || this.#poll === undefined) {
      peer.advertise(all.flatMap((address) => dialableUrls(address, interfaces)))
    }
    if (all.some(isWildcard)) this.#poll ??= setInterval(() => this.#advertise(peer), INTERFACES_MS)
  }
}

function checkTls(tls: TlsOptions = {}): TlsOptions {
  checkKeys('tls option', tls, ['cert', 'key', 'ca'])
  const isPem = (pem: unknown): boolean => pem === undefined || typeof pem === 'string' || ArrayBuffer.isView(pem)
  if (Object.values(tls).every(isPem)) return tls
  throw invalid('Each tls option must be PEM text or bytes.')
}
