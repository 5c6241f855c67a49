import { expect } from 'vitest'
import { bundleFor } from '../chaos/bundle.ts'
import { ROOT, run } from '../support/child.ts'
import { spawn, TCP, withDefaults, WS } from '../support/peers.ts'
import { record } from '../support/until.ts'

const HEAP_MIB = 256

const SOURCE = `
  import { createPeer } from 'pinet-mesh'
  const peer = await createPeer({ ...JSON.parse(process.argv[2]), logger: console })
  const shapes = () => [Object, Array, Function, Map, Set, Error].map(({ prototype }) => Reflect.ownKeys(prototype).length).join()
  const clean = shapes()
  const seen = { topics: 0, gaps: 0, runs: 0 }
  peer.handle('echo', (input) => (seen.runs++, input))
  peer.handle('ignore', () => void seen.runs++)
  peer.handle('hang', () => (seen.runs++, new Promise(() => {})))
  peer.handle('bytes', (length) => new Uint8Array(length))
  peer.handle('count', async function* () { for (let i = 0; ; i++) yield i })
  peer.handle('health', async (collect) => {
    // Buffers are freed a little after the collection that finds them.
    for (let i = 0; collect && i < 2; i++) await gc({ execution: 'async' })
    const { heapUsed, arrayBuffers } = process.memoryUsage()
    const sockets = process.getActiveResourcesInfo().filter((name) => name === 'TCPSocketWrap').length
    return { ...seen, sockets, polluted: shapes() !== clean, heldMiB: (heapUsed + arrayBuffers) / 2 ** 20, links: peer.links().length }
  })
  peer.vars.define('speed', 0, { writable: true })
  peer.vars.watch('**', () => {})
  peer.subscribe('**', () => seen.topics++, { onGap: () => seen.gaps++ })
  peer.on('message', ({ data, reply }) => reply(data))
  peer.sharedMap('board')
  await peer.dht.join()
  console.log('addresses', JSON.stringify(peer.addresses))
`
const program = await bundleFor('node', { stdin: { contents: SOURCE, resolveDir: ROOT } })
/** A test blocks its own event loop while it builds large inputs, and that must not cost it a link. */
const PATIENT = { timeoutMs: 30_000, deadAfterMs: 60_000 }

/** A peer in a process of its own under a cap on memory, and a well-behaved `witness` that is linked to it. */
export async function startTarget(options = {}, witnessOptions = {}) {
  const settings = JSON.stringify(withDefaults({ name: 'target', listen: [TCP, WS], ...PATIENT, ...options }))
  const child = run(process.execPath, ['--expose-gc', `--max-old-space-size=${HEAP_MIB}`, '--input-type=module', '-', settings])
  child.process.stdin.end(program)
  const [tcp, ws] = JSON.parse((await child.printed(/addresses (.*)\n/))[1])
  const witness = await spawn({ name: 'witness', ...PATIENT, ...witnessOptions })
  await witness.connect(tcp)
  const unlinks = record(witness, 'unlink')

  /** Fails unless the target runs, answers, has clean prototypes and has kept its link to the witness. */
  async function carriesOn(collect = false) {
    const health = await witness.call('health', collect, { to: 'target' }).catch((error) => {
      throw new Error(`The target does not answer: ${error.message}\n${child.output.slice(-2000)}`)
    })
    expect(unlinks.map(({ name }) => name), child.output.slice(-1000)).toEqual([])
    expect(health.polluted).toBe(false)
    return health
  }

  /** Fails unless a new member can join, which makes the target pass on every record that it has taken in. */
  async function admitsNewcomer() {
    const newcomer = await spawn(PATIENT)
    await newcomer.connect(tcp)
    expect(await newcomer.call('echo', 1, { to: 'target' })).toBe(1)
    await newcomer.stop()
  }

  return { child, tcp, ws, witness, carriesOn, admitsNewcomer }
}
