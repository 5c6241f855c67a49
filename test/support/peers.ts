import { createServer } from 'node:net'
import { onTestFinished } from 'vitest'
import { createPeer } from '../../node/index.ts'
import { createNetwork } from '../../node/testing.ts'
import { meshed } from '../behaviour/scenario.ts'
import { createProxy } from './proxy.ts'
import { range } from './until.ts'

export { announced, fails, meshed } from '../behaviour/scenario.ts'

export const TCP = 'tcp://127.0.0.1:0'
export const WS = 'ws://127.0.0.1:0'
export const SECRET = 'the secret of the test mesh'

/** The tests' defaults: one secret, the topology as given, and errors kept off the console. */
export function withDefaults(options: any = {}) {
  const admission = 'invite' in options || 'open' in options ? {} : { secret: SECRET }
  return { ...admission, autoConnect: 0, logger: {}, ...options }
}

/** A peer on real sockets that stops with the test. */
export async function spawn(options = {}) {
  const peer = await createPeer(withDefaults(options))
  onTestFinished(() => peer.stop())
  return peer
}

/** An in-memory network that stops with the test. Its `spawn` has the tests' defaults. */
export function memory() {
  const network = createNetwork()
  onTestFinished(() => network.stop())
  return { ...network, spawn: (options = {}) => network.createPeer(withDefaults(options)) }
}

/** Peers `p0`, `p1`, … on `network`, linked by the given pairs of indexes. */
export async function graph(network, count, edges, options = {}) {
  const peers = await Promise.all(range(count).map((i) => network.spawn({ name: `p${i}`, ...options })))
  for (const [from, to] of edges) await peers[from].connect(peers[to].addresses[0])
  await meshed(...peers)
  return peers
}

/** A loopback port that was free a moment ago, for a server that has to start late or twice. */
export async function freePort(): Promise<number> {
  const server = createServer()
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
  const { port } = server.address() as any
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** A fault-injecting proxy that closes with the test. */
export async function proxyTo(address) {
  const proxy = await createProxy(address)
  onTestFinished(() => proxy.close())
  return proxy
}
