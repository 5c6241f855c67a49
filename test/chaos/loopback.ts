import { once } from 'node:events'
import { createServer } from 'node:net'
import { createProxy } from '../support/proxy.ts'

/** The peers that the browser dials. */
export const gateways = (nodes) => [nodes[0], nodes[3], nodes[5]]

/** Proxies on the given links, `[dialler, listener, address]`, and the faults that they can have. */
export async function proxied(links) {
  const edges = await Promise.all(links.map(async ([from, to, address]) => ({ from, to, proxy: await createProxy(address) })))
  const touching = (name) => edges.filter(({ from, to }) => from === name || to === name).map(({ proxy }) => proxy)
  return {
    connect: (name) => edges.filter(({ from }) => from === name).map(({ proxy }) => proxy.address),
    /** Nothing gets from these peers to the others. */
    block(senders) {
      for (const { from, to, proxy } of edges) {
        if (senders.includes(from) !== senders.includes(to)) proxy.hold(senders.includes(from) ? 'up' : 'down')
      }
    },
    delay: (name, ms) => touching(name).forEach((proxy) => proxy.delay(() => Math.random() * ms)),
    reset: (name) => touching(name).forEach((proxy) => proxy.reset()),
    heal: () => edges.forEach(({ proxy }) => proxy.heal()),
    close: () => Promise.all(edges.map(({ proxy }) => proxy.close()))
  }
}

/**
 * A ring with chords, on TCP and WebSockets in turn, which stays whole without any two peers. Every link runs through a
 * proxy, so the peers must add none.
 */
export async function loopback(nodes, browser) {
  const listen = {}
  for (const [i, name] of nodes.entries()) {
    // On an address of its own, no outgoing connection can take a peer's port while it is down.
    const host = process.platform === 'linux' ? `127.0.77.${i + 1}` : '127.0.0.1'
    const [tcp, ws] = await freePorts(host)
    listen[name] = [`tcp://${host}:${tcp}`, `ws://${host}:${ws}`]
  }
  const links = nodes.flatMap((name, i) => (i % 2 === 0 ? [1, 3] : [1]).map((step) => {
    const to = nodes[(i + step) % nodes.length]
    return [name, to, listen[to][i >> 1 & 1]]
  }))
  const wires = await proxied([...links, ...gateways(nodes).map((to) => [browser, to, listen[to][1]])])
  return { ...wires, prefix: () => [], options: (name) => ({ listen: listen[name], connect: wires.connect(name), autoConnect: 0 }) }
}

async function freePorts(host) {
  const servers = [createServer().listen(0, host), createServer().listen(0, host)]
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => (server.address() as any).port)
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}
