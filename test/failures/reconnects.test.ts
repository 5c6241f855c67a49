import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { tempFolder } from '../storage/folders.ts'
import { runScript } from '../support/child.ts'

/** What a heap snapshot holds, less V8's code and its bookkeeping, which grow for as long as functions turn hot. */
function dataIn(path) {
  const { nodes, snapshot: { meta: { node_fields: fields, node_types: [types] } } } = JSON.parse(readFileSync(path, 'utf8'))
  const data = { objects: 0, bytes: 0 }
  for (let at = 0; at < nodes.length; at += fields.length) {
    if (['code', 'hidden'].includes(types[nodes[at]])) continue
    data.objects++
    data.bytes += nodes[at + fields.indexOf('self_size')]
  }
  return data
}

test('row 19: 1,000 reconnects leave the heap, sockets and listeners flat', { timeout: 180_000 }, async () => {
  const folder = tempFolder()
  const [before, after] = ['before', 'after'].map((name) => join(folder, name))
  const child = runScript(`
    import v8 from 'node:v8'
    process.on('warning', (warning) => console.log(warning))
    const options = { secret: 's', autoConnect: 0, limits: { handshakeMs: 2000 } }
    const car = await createPeer({ name: 'car', listen: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'], ...options })
    const ui = await createPeer(options)
    car.vars.define('speed', 0)
    ui.vars.watch('speed', () => {})
    async function cycle(count, snapshot) {
      for (let i = 0; i < count; i++) {
        await ui.connect(car.addresses[i % 2])
        await ui.disconnect('car')
      }
      const sockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length
      while (sockets() > 0) await new Promise((resolve) => setTimeout(resolve, 10))
      // libp2p ties a timer of three times handshakeMs to each dial, which holds a few KiB until it fires.
      for (const ms of [6100, 10]) await new Promise((resolve) => setTimeout(resolve, ms)).then(() => gc())
      v8.writeHeapSnapshot(snapshot)
      return process.getActiveResourcesInfo().length
    }
    const handles = await cycle(200, ${JSON.stringify(before)})
    console.log(await cycle(800, ${JSON.stringify(after)}) - handles)
    await Promise.all([car.stop(), ui.stop()])`)
  expect(await child.exited, child.output).toBe(0)
  const [first, last] = [before, after].map(dataIn)
  expect((last.objects - first.objects) / 800).toBeLessThan(0.5)
  // Weak tables keep the size that they once needed, which depends on when the collector ran.
  expect((last.bytes - first.bytes) / 800).toBeLessThan(1000)
  expect(JSON.parse(child.output)).toBeLessThan(10)
})
