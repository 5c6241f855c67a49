import { once } from 'node:events'
import { createServer } from 'node:net'
import { createShaper, PROFILES } from '../support/shaper.js'

/** The peers that the browser dials. */
export const gateways = (nodes) => [nodes[0], nodes[3], nodes[5]]

/** The peers that dial no one. */
export const listeners = (nodes) => [nodes[3], nodes[7]]

/** The second path of a link that has two. */
const BACKUPS = [{ profile: 'radio' }, { profile: 'lte' }, { profile: 'lte', standby: true }, { profile: 'radio' }]

/**
 * Proxies on the given paths, `{ from, to, address, backup }`, and the faults that they can have. A path with `backup`
 * is the second one between its peers.
 */
export async function proxied(paths) {
  const edges = await Promise.all(paths.map(async (path) =>
    ({ ...path, proxy: await createShaper(path.address, PROFILES[path.backup?.profile]) })))
  const touching = (name) => edges.filter(({ from, to }) => from === name || to === name)
  const hasBackup = (edge) => edges.some(({ from, to, backup }) => backup && from === edge.from && to === edge.to)
  return {
    /** A released peer takes one address of each neighbour. */
    connect: (name, isReleased?) => edges.filter(({ from, backup }) => from === name && !(backup && isReleased))
      .map(({ proxy: { address }, backup }) => backup?.standby ? { address, standby: true } : address),
    /** Nothing gets from these peers to the others. */
    block(senders) {
      for (const { from, to, proxy } of edges) {
        if (senders.includes(from) !== senders.includes(to)) proxy.silence(senders.includes(from) ? 'up' : 'down')
      }
    },
    delay: (name, jitterMs) => touching(name).forEach(({ proxy }) => proxy.shape({ jitterMs })),
    slow: (name, profile) => touching(name).forEach(({ proxy }) => proxy.shape(PROFILES[profile])),
    reset: (name) => touching(name).forEach(({ proxy }) => proxy.reset()),
    /** Silences the better path of each link that has two, and with `resets` closes it first. */
    failPath(name, resets) {
      for (const { proxy } of touching(name).filter((edge) => !edge.backup && hasBackup(edge))) {
        proxy.silence()
        if (resets) proxy.reset()
      }
    },
    heal: () => edges.forEach(({ proxy }) => proxy.heal()),
    close: () => Promise.all(edges.map(({ proxy }) => proxy.close()))
  }
}

/** The browser's paths, of which the first has a radio beside it. */
export function browserPaths(nodes, from, addressOf) {
  const paths = gateways(nodes).map((to) => ({ from, to, address: addressOf(to) }))
  return [...paths, { ...paths[0], backup: BACKUPS[0] }]
}

/**
 * A ring with chords, on TCP and WebSockets in turn, which stays whole without any two peers. Each peer has one link
 * with two paths. Every path runs through a proxy, so the peers must add none.
 */
export async function loopback(nodes, browser) {
  const listen = {}
  for (const [i, name] of nodes.entries()) {
    // On an address of its own, no outgoing connection and no other run can take a peer's port while it is down.
    const host = process.platform === 'linux' ? `127.77.${process.pid % 256}.${i + 1}` : '127.0.0.1'
    const [tcp, ws] = await freePorts(host)
    listen[name] = [`tcp://${host}:${tcp}`, `ws://${host}:${ws}`]
  }
  const paths = nodes.flatMap((name, i) => (i % 2 === 0 ? [1, 3] : [1]).flatMap((step) => {
    const other = nodes[(i + step) % nodes.length]
    const [from, to] = listeners(nodes).includes(name) ? [other, name] : [name, other]
    const first = { from, to, address: listen[to][i >> 1 & 1] }
    return i % 2 === 0 && step === 1 ? [first, { from, to, address: listen[to][0], backup: BACKUPS[i >> 1] }] : [first]
  }))
  const wires = await proxied([...paths, ...browserPaths(nodes, browser, (to) => listen[to][1])])
  return {
    ...wires,
    prefix: () => [],
    options: (name, isReleased) => ({ listen: listen[name], connect: wires.connect(name, isReleased), autoConnect: 0 })
  }
}

async function freePorts(host) {
  const servers = [createServer().listen(0, host), createServer().listen(0, host)]
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => (server.address() as any).port)
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}
