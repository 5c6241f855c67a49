import { fork, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const children = new Set()
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')))
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130))

function track(child) {
  children.add(child)
  return child.on('exit', () => children.delete(child))
}

const stop = (child) => children.has(child) && child.kill('SIGKILL') && once(child, 'exit')

export async function stopAll() {
  await Promise.all([...children].map(stop))
}

/** A process with one node of a system in it. `ask(job, argument)` runs one of the jobs of worker.js there. */
export async function startNode(system, options = {}) {
  const child = track(fork(new URL('worker.js', import.meta.url), { execArgv: ['--expose-gc'], serialization: 'advanced' }))
  const waiting = new Map()
  let serial = 0
  child.on('message', ({ id, result, error }) => {
    waiting.get(id)[error ? 'reject' : 'resolve'](error ? new Error(`${system}: ${error}`) : result)
    waiting.delete(id)
  })
  child.on('exit', (code) => waiting.forEach(({ reject }) => reject(new Error(`${system} exited with ${code}`))))
  const ask = (job, argument) => new Promise((resolve, reject) => {
    waiting.set(++serial, { resolve, reject })
    child.send({ id: serial, job, argument })
  })
  return { ask, close: () => stop(child), address: await ask('start', { system, options }) }
}

/** Debian's Mosquitto on this loopback address, with topic aliases enough for every variable. */
export function startMosquitto(address) {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-mosquitto-'))
  const settings = [`listener ${new URL(address).port} 127.0.0.1`, 'allow_anonymous true', 'max_topic_alias 65535', 'set_tcp_nodelay true']
  writeFileSync(join(folder, 'mosquitto.conf'), `${settings.join('\n')}\n`)
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` }
  const child = track(spawn('mosquitto', ['-c', join(folder, 'mosquitto.conf')], { env }))
  return new Promise((resolve, reject) => {
    let log = ''
    child.on('error', () => {
      children.delete(child)
      reject(new Error('The benchmark needs mosquitto on the PATH: apt-get install mosquitto'))
    })
    child.on('exit', () => reject(new Error(`Mosquitto ended: ${log}`)))
    child.stderr.on('data', (chunk) => /running/.test(log += chunk) && resolve({ address, close: () => stop(child) }))
  }).finally(() => rmSync(folder, { recursive: true }))
}

/** Without NATS the other contenders still run, and the report says that it is missing. */
export function hasNats(results) {
  const isThere = spawnSync('nats-server', ['--version']).status === 0
  if (!isThere) results.notes.add('NATS was left out, since nats-server is not on the PATH: apt-get install nats-server')
  return isThere
}

/** Resolves with the address of a new nats-server on loopback. */
export function startNatsServer() {
  const child = track(spawn('nats-server', ['--addr', '127.0.0.1', '--port', '-1']))
  return new Promise((resolve, reject) => {
    let log = ''
    child.on('exit', () => reject(new Error(`nats-server ended: ${log}`)))
    child.stderr.on('data', (chunk) => {
      const [, address] = /client connections on (\S+)[^]*ready/.exec(log += chunk) ?? []
      if (address) resolve(address)
    })
  })
}

/** A node that serves and publishes, and `count` nodes that dial it. With NATS all of them dial its server. */
export async function startStar(system, count, options = {}) {
  const broker = system === 'nats' ? await startNatsServer() : undefined
  const hub = await startNode(system, { ...options, serve: true, connect: broker ? [broker] : [] })
  const spokes = await Promise.all(Array.from({ length: count }, () => startNode(system, { ...options, connect: [broker ?? hub.address] })))
  return { hub, spokes }
}

/** Nodes in a ring with chords, four links each. */
export async function startRing(system, count, options = {}) {
  const nodes = await Promise.all(Array.from({ length: count }, () => startNode(system, { ...options, serve: true, connect: [] })))
  for (const [i, node] of nodes.entries()) for (const step of [1, 4]) await node.ask('dial', nodes[(i + step) % count].address)
  return nodes
}
