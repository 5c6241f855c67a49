import { setTimeout as sleep } from 'node:timers/promises'
import { createPeer } from 'pinet-mesh'
import { blobs, carJobs, namesFor, randomFloats, time, viewerJobs, waitFor } from '../telemetry/jobs.js'
import { SECRET } from './pinet.js'

/** All settings are at their defaults. */
export function start({ role, ...options }) {
  return { car, relay, viewer }[role](options)
}

async function car({ count, listen = 'tcp://127.0.0.1:0', announce, connect, historyMs }) {
  const peer = await createPeer({ name: 'car', secret: SECRET, listen, announce, connect, logger: {} })
  const initial = randomFloats(count)
  const variables = namesFor(count).map((name, i) => peer.vars.define(name, initial[i], { historyMs }))
  const blob = blobs()
  peer.handle('blob', blob)
  peer.handle('items', async function* ({ items, bytes }) {
    for (let i = 0; i < items; i++) yield blob(items * bytes).subarray(i * bytes, (i + 1) * bytes)
  })
  const setAll = (values) => values.forEach((value, i) => variables[i].set(value))
  let timer
  let published = 0
  return {
    address: peer.addresses[0],
    setAll,
    jobs: {
      ...carJobs(setAll),
      startPublishing({ each, bytes, options }) {
        timer = setInterval(() => {
          for (let i = 0; i < each; i++) peer.publish('log', { n: published++, at: time(), data: blob(bytes) }, options)
        }, 20)
      },
      stopPublishing: () => (clearInterval(timer), published)
    }
  }
}

async function relay({ listen = 'tcp://127.0.0.1:0', connect }) {
  const peer = await createPeer({ name: 'pit', secret: SECRET, listen, connect, logger: {} })
  return { address: peer.addresses[0], jobs: { invite: () => peer.invite({ read: ['battery.**'], spectator: true }) } }
}

function viewer() {
  let peer
  const upsets = { unlinks: 0, leaves: 0, stale: 0 }
  const log = { heard: 0, disorder: 0, newestAt: 0 }

  async function open(screen, { invite, maxHz, autoConnect, paths }) {
    const own = peer = await createPeer({ ...invite ? { invite } : { secret: SECRET }, autoConnect, connect: paths, logger: {} })
    own.on('unlink', () => upsets.unlinks++)
    own.on('leave', () => upsets.leaves++)
    own.vars.watch('battery.**', (value, { name, stale }) => stale ? upsets.stale++ : screen.show(name, value), { maxHz })
    return {
      dial: (address) => void (paths ?? own.connect(address, { timeoutMs: 60_000 }).catch(() => {})),
      fetch: (bytes) => own.call('blob', bytes, { timeoutMs: 60_000 }),
      close: () => own.stop()
    }
  }

  const seconds = async (work) => {
    const start = time()
    await work()
    return (time() - start) / 1000
  }
  return {
    jobs: {
      ...viewerJobs(open),
      upsets: () => upsets,
      /** Five a second. */
      async keepCalling(ms) {
        const calls = []
        for (const end = time() + ms; time() < end; await sleep(200)) {
          calls.push(seconds(() => peer.call('blob', 1)).catch(() => Infinity))
        }
        const times = await Promise.all(calls)
        return { slowest: Math.max(...times), failed: times.filter((one) => one === Infinity).length }
      },
      stream: ({ window, ...input }) => seconds(async () => {
        let bytes = 0
        for await (const { length } of peer.stream('items', input, { window })) bytes += length
        if (bytes !== input.items * input.bytes) throw new Error(`The stream gave ${bytes} bytes`)
      }),
      followLog: () => peer.subscribe('log', ({ n, at }) => {
        if (n !== log.heard++) log.disorder++
        log.newestAt = at
      }, { onGap() {} }).ready,
      logAge: () => (time() - log.newestAt) / 1000,
      async logFaults(published) {
        await waitFor(() => log.heard >= published, 5000)
        return Math.abs(published - log.heard) + log.disorder
      },
      history: ({ name, ...options }) => seconds(() => peer.vars.history(name, options))
    }
  }
}
