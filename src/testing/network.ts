import type { ICryptoInterface } from '@chainsafe/libp2p-noise'
import { generateKeyPair } from '@libp2p/crypto/keys'
import type { MeshTypes } from '../api/common.ts'
import type { CommonOptions } from '../api/options.ts'
import type { Peer } from '../api/peer.ts'
import { checkCount, checkKeys, checkPositive } from '../base/arguments.ts'
import { supplyBuiltIns } from '../base/built-ins.ts'
import { invalid, PinetError, quote } from '../base/errors.ts'
import { type Address, parseAddress } from '../transport/index.ts'
import { portableSigner } from '../delivery/index.ts'
import { acceptInbound, explainSocketError } from '../link/index.ts'
import { startPeer } from '../peer/index.ts'
import { Spectators } from '../spectators/index.ts'
import { parseAddresses, resolveSettings } from '../peer/settings.ts'
import { portableCompression } from '../stack/compression.ts'
import { createStack } from '../stack/index.ts'
import { pipeTransport } from '../stack/pipe.ts'
import { type Condition, HEALTHY } from './direction.ts'
import { type Port, Wires } from './wires.ts'

export interface TestPeerOptions extends CommonOptions {
  /** `memory://` addresses. A member's default is `memory://<name>`. */
  listen?: string | readonly string[]
}

/** A peer, a peer's name, or several of them. One of a peer's `memory://` addresses stands for that path alone. */
export type Side = { name: string } | string | ReadonlyArray<{ name: string } | string>

/** Real peers, with real encryption, on a network that lives in memory and fails on demand. */
export interface TestNetwork extends AsyncDisposable {
  createPeer<Types extends MeshTypes = MeshTypes>(options?: TestPeerOptions): Promise<Peer<Types>>
  /** Breaks the links between the two sides at once, and refuses new ones. Lists make a partition. */
  cut(a: Side, b: Side): void
  /** Stops the bytes with the links left open, as when Wi-Fi fades. `oneWay` stops only those from `a`. */
  hold(a: Side, b: Side, options?: { oneWay?: boolean }): void
  /** Delays each direction. */
  delay(a: Side, b: Side, ms: number): void
  /** Makes the way a slow or distant link, in each direction. All connections between the two share its rate. */
  shape(a: Side, b: Side, link: { bitsPerSecond?: number, rttMs?: number }): void
  /** Ends cuts, holds, delays and shapes between the two sides, or everywhere. */
  heal(a: Side, b: Side): void
  heal(): void
  /** Ends a peer with no goodbye, as when its process is killed. */
  kill(peer: Side): Promise<void>
  /** Stops every peer. */
  stop(): Promise<void>
}

/** `crypto` is the runtime's own, where that is faster. */
export function createNetworkWith(crypto?: ICryptoInterface): TestNetwork {
  supplyBuiltIns()
  const wires = new Wires()
  const peers = new Map<Port, Pick<Peer, 'stop'>>()

  const change = (a: Side, b: Side, changes: Partial<Condition>, oneWay = false): void => {
    for (const from of namesOf(a)) {
      for (const to of namesOf(b)) {
        wires.direction(from, to).change(changes)
        if (!oneWay) wires.direction(to, from).change(changes)
      }
    }
    wires.apply()
  }
  const stop = async (): Promise<void> => void await Promise.all([...peers.values()].map((peer) => peer.stop()))

  return {
    async createPeer<Types extends MeshTypes>(options: TestPeerOptions = {}) {
      const { port, peer } = await createMemoryPeer<Types>(wires, options, crypto)
      peers.set(port, peer)
      peer.on('status', (status) => status === 'stopped' && peers.delete(port))
      return peer
    },
    cut: (a, b) => change(a, b, { cut: true }),
    hold: (a, b, options) => change(a, b, { held: true }, options?.oneWay),
    delay: (a, b, ms) => change(a, b, { delayMs: checkCount('The delay', ms) ?? 0 }),
    shape(a, b, link) {
      checkKeys('option', link, ['bitsPerSecond', 'rttMs'])
      const bytesPerMs = (checkPositive('bitsPerSecond', link.bitsPerSecond) ?? Infinity) / 8000
      change(a, b, { bytesPerMs, delayMs: (link.rttMs === 0 ? 0 : checkPositive('rttMs', link.rttMs) ?? 0) / 2 })
    },
    heal(a?: Side, b?: Side) {
      if (a !== undefined && b !== undefined) return change(a, b, HEALTHY)
      for (const direction of wires.directions()) direction.change(HEALTHY)
      wires.apply()
    },
    async kill(side) {
      const victims = [...peers].filter(([{ name }]) => namesOf(side).includes(name))
      for (const [port] of victims) port.dead = true
      wires.apply()
      await Promise.all(victims.map(([, peer]) => peer.stop()))
    },
    stop,
    [Symbol.asyncDispose]: stop
  }
}

async function createMemoryPeer<Types extends MeshTypes>(
  wires: Wires,
  options: TestPeerOptions,
  crypto?: ICryptoInterface
): Promise<{ port: Port, peer: Peer<Types> }> {
  const given = resolveSettings(options, ['listen'])
  const key = await generateKeyPair('Ed25519')
  const suffix = key.publicKey.toString().slice(-6)
  const name = given.name ?? `peer-${suffix}`
  const settings = { ...given, name }
  const usual = /^[\w.-]+$/.test(name) && !wires.isTaken(name) ? name : `peer-${suffix}`
  const listen = options.listen === undefined && settings.admission !== 'invite'
    ? [parseAddress(`memory://${usual}`)]
    : parseAddresses('listen', options.listen)
  listen.forEach(checkMemory)

  const port: Port = { name, dead: false }
  const stack = await createStack(settings, key, [pipeTransport(wires.pipesOf(port))], { crypto })
  const peer = await startPeer<Types>(settings, {
    ...stack,
    host: 'memory',
    signer: portableSigner(key),
    acceptInbound,
    Crowd: Spectators,
    compression: portableCompression,
    checkDial: checkMemory,
    explainDial: explainSocketError,
    async start(hooks) {
      for (const { host, url, multiaddr } of listen) {
        if (wires.isTaken(host)) throw new PinetError('ADDRESS_IN_USE', `Another peer listens on ${url}.`)
        await stack.listen(multiaddr)
      }
      const addresses = listen.map(({ url }) => url)
      hooks.advertise(addresses)
      return addresses
    }
  })
  return { port, peer }
}

function checkMemory({ scheme, url }: Address): void {
  if (scheme !== 'memory') throw invalid(`A test network has only memory:// addresses, not ${quote(url)}.`)
}

function namesOf(side: Side): string[] {
  return [side].flat().map((item) => typeof item === 'string' ? item : item.name)
}
