import { fork } from 'node:child_process'
import { once } from 'node:events'
import { createProxy } from '../support/proxy.ts'
import { sleep } from '../support/until.ts'

const LISTEN = ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0']
const LOAD = { variables: 2000, hz: 100 }
const SAMPLES = 90
/** How far a figure may rise between the middle of the run and its end. */
const ALLOWED = { heapMiB: 2, sockets: 4, timers: 8 }

/** Runs owner - forwarder - dashboard with visitors coming and going. Resolves with each process's samples. */
export async function soak({ seconds, onSample }) {
  const children = new Map()
  const proxies = []
  const timers = []
  const answer = (role) => Promise.race([once(children.get(role).child, 'message').then(([first]) => first), children.get(role).died])
  const start = (role, options) => {
    const plan = JSON.stringify({ role, options, ...LOAD })
    const child = fork(new URL('role.js', import.meta.url), [plan], { execArgv: ['--expose-gc'] })
    const died = once(child, 'exit').then(([code, signal]) => Promise.reject(new Error(`The ${role} ended with ${code ?? signal}.`)))
    died.catch(() => {})
    children.set(role, { child, died })
    return answer(role)
  }
  const resetEvery = async (ms, address) => {
    const proxy = await createProxy(address)
    proxies.push(proxy)
    timers.push(setInterval(() => proxy.reset(), ms))
    return proxy.address
  }
  try {
    const [ownerTcp] = await start('owner', { listen: LISTEN })
    const [tcp, ws] = await start('forwarder', { listen: LISTEN, connect: await resetEvery(31_000, ownerTcp) })
    await start('dashboard', { connect: await resetEvery(17_000, ws) })
    await start('visitors', { visit: [tcp, ws, await resetEvery(1900, ownerTcp), await resetEvery(1900, ws)] })
    const rows = []
    const begin = performance.now()
    while (rows.length < SAMPLES) {
      await sleep(begin + (rows.length + 1) * seconds * 1000 / SAMPLES - performance.now())
      const row = { second: (performance.now() - begin) / 1000 }
      for (const [role, { child }] of children) {
        child.send('sample')
        row[role] = await answer(role)
      }
      rows.push(row)
      onSample(row)
    }
    return rows
  } finally {
    timers.forEach(clearInterval)
    for (const { child } of children.values()) child.kill('SIGKILL')
    await Promise.all(proxies.map((proxy) => proxy.close()))
  }
}

/** The median of each figure in each fifth of the run. It is flat if the last fifth is no higher than the middle one. */
export function trends(rows) {
  const roles = Object.keys(rows[0]).filter((key) => key !== 'second')
  return roles.flatMap((role) => Object.entries(ALLOWED).map(([figure, allowed]) => {
    const fifths = [0, 1, 2, 3, 4].map((i) => {
      const values = rows.slice(i * rows.length / 5, (i + 1) * rows.length / 5).map((row) => row[role][figure]).sort((a, b) => a - b)
      return Math.round(values[values.length >> 1] * 10) / 10
    })
    return { role, figure, fifths, flat: fifths[4] - fifths[2] <= allowed }
  }))
}
