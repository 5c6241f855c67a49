// One process of the soak. Its parent sends `sample` and gets back what the process holds and has done.
import { createPeer } from 'pinet-mesh'

const { role, options, variables, hz } = JSON.parse(process.argv[2])
const common = { secret: 'the secret of the soak', autoConnect: 0, logger: {} }
const totals = { sets: 0, values: 0, calls: 0, visits: 0 }
const ignore = () => {}

const ROLES = {
  owner(peer) {
    const all = Array.from({ length: variables }, (_, i) => peer.vars.define(`bank${i % 20}.sensor${i}`, 0))
    const start = performance.now()
    let ticks = 0
    peer.handle('echo', (input) => input)
    setInterval(() => {
      // Timers run late on a busy machine, so missed ticks are made up, a few at a time.
      for (let burst = 0; burst < 5 && ticks < (performance.now() - start) * hz / 1000; burst++) {
        ticks++
        for (const variable of all) variable.set(ticks + 0.5)
        totals.sets += all.length
        peer.publish('tick', ticks)
      }
    }, 1000 / hz)
  },

  forwarder: ignore,

  dashboard(peer) {
    peer.vars.watch('**', () => totals.values++)
    peer.subscribe('tick', ignore, { onGap: ignore })
    const { signal } = new AbortController()
    setInterval(() => peer.call('echo', 1, { signal }).then(() => totals.calls++, ignore), 20)
  },

  /** Short-lived peers. Those that come through the proxy are cut off there, and never say goodbye. */
  visitors(host) {
    const invite = host.invite({ read: ['**'], subscribe: ['**'], call: ['echo'] })
    let serial = 0
    setInterval(async () => {
      const turn = serial++
      const admission = turn % 3 === 0 ? { secret: undefined, invite } : {}
      const connect = options.visit[turn % options.visit.length]
      const peer = await createPeer({ ...common, ...admission, connect, reconnect: () => false })
      peer.vars.watch(`bank${turn % 20}.sensor${turn % 20}`, ignore, { maxHz: 10 })
      peer.subscribe('tick', ignore)
      peer.subscribe(`visitor${turn}.*`, ignore)
      await peer.call('echo', turn, { timeoutMs: 2000 }).then(() => totals.visits++, ignore)
      setTimeout(() => peer.stop(), 2000)
    }, 500)
  }
}

const peer = await createPeer({ ...common, name: role, listen: options.listen, connect: options.connect })
ROLES[role](peer)
process.on('disconnect', () => process.exit())
process.on('message', () => {
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  const count = (kind) => process.getActiveResourcesInfo().filter((name) => name === kind).length
  process.send({ heapMiB: (heapUsed + arrayBuffers) / 2 ** 20, sockets: count('TCPSocketWrap'), timers: count('Timeout'), ...totals })
})
process.send(peer.addresses)
