import { setMaxListeners } from 'node:events'
import type { Peer } from '../../src/api/peer.ts'
import { stopped } from '../../src/base/errors.ts'
import { atMost } from '../../src/base/time.ts'
import { Codec } from '../../src/codec/index.ts'
import type { GatewayNeighbour, GatewayNeighbours, OpenGateway } from '../../src/gateways/index.ts'
import { internalsOf } from '../../src/peer/internals.ts'
import { dialableUrls } from '../listen.ts'
import { type Gateway, urlOf } from './options.ts'
import { type Context, hostAndPort, type Protocol, type Settings } from './protocol.ts'
import { Sockets } from './sockets.ts'

/** A program that is already there is a neighbour by the time the gateway is returned, unless it is this slow. */
const FIRST_DIAL_MS = 1000

/** `check` runs after the first argument is known to be a peer, and returns the protocol with its settings. */
export async function startGateway(given: unknown, check: () => [Protocol, Settings]): Promise<Gateway> {
  const internals = internalsOf(given)
  // Only a peer has internals.
  const peer = given as Peer
  const [protocol, settings] = check()
  const { gateways, settings: { limits } } = internals
  if (gateways.isStopped) throw stopped()
  const closed = new AbortController()
  const { signal } = closed
  setMaxListeners(0, signal)
  const context: Context = { ...settings, peer, internals, limits, codec: new Codec(limits), bound: [], signal }
  const sockets = new Sockets(context, protocol)
  const { service } = sockets
  const expects = (target: string): boolean => target.startsWith(`${protocol.name}:`) ||
    (service.expects?.(target) ?? settings.connect.some(({ url }) => hostAndPort(url) === target))

  const gateway: OpenGateway = {
    get queuedBytes() { return sockets.queuedBytes + (service.queuedBytes ?? 0) },
    async close(timeoutMs) {
      closed.abort(stopped())
      await Promise.all([sockets.close(timeoutMs), service.close?.(timeoutMs)])
      gateways.open.delete(gateway)
    },
    expect: (target) => expects(target) ? { ask: askOnceThere(gateways, target, signal) } : undefined,
    publish: service.publish?.bind(service)
  }
  gateways.open.add(gateway)
  const close = (): Promise<void> => gateway.close()
  try {
    for (const address of settings.listen) await sockets.listen(address)
    await service.prepare?.()
    signal.throwIfAborted()
  } catch (thrown) {
    await close()
    throw thrown
  }
  const tried = service.connect?.() ?? Promise.all(settings.connect.map((to) => sockets.keepDialling(to)))
  await atMost(FIRST_DIAL_MS, tried)
  const addresses = context.bound.flatMap((bound) =>
    dialableUrls(bound).slice(0, 1).map((url) => urlOf(url, bound.transport)))
  return { addresses: Object.freeze(addresses), close, [Symbol.asyncDispose]: close }
}

/** As in the mesh, a request waits within its deadline for its target to appear. */
function askOnceThere(gateways: GatewayNeighbours, target: string, closed: AbortSignal): GatewayNeighbour['ask'] {
  return (question, over) => new Promise((resolve, reject) => {
    closed.throwIfAborted()
    const remove = gateways.events.on('attach', () => {
      const neighbour = gateways.find(target)
      if (neighbour === undefined) return
      remove()
      resolve(neighbour.ask(question, over))
    })
    over.addEventListener('abort', remove)
    closed.addEventListener('abort', () => reject(closed.reason), { signal: over })
  })
}
