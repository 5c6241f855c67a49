import { expect, test } from 'vitest'
import { startProcess, tempFolder } from './folders.ts'

test('a deleted key costs under 100 bytes of memory, and of a compacted file', async () => {
  const dataDir = tempFolder()
  const child = await startProcess({ dataDir }, `
    const { statSync } = await import('node:fs')
    const map = peer.sharedMap('jobs')
    await peer.dht.join()
    const used = async () => {
      for (let i = 0; i < 3; i++) await new Promise((resolve) => setTimeout(resolve, 10, gc()))
      return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
    }
    const work = async (store, from, to) => {
      for (let i = from; i < to; i += 500) {
        const keys = Array.from({ length: 500 }, (_, j) => 'job-' + (1e6 + i + j))
        await store.setMany(keys.map((key) => [key, { task: key }]))
        await Promise.all(keys.map((key) => store.delete(key)))
      }
    }
    for (const store of [map, peer.dht]) {
      await work(store, 0, 3000)
      const before = await used()
      await work(store, 3000, 11_000)
      console.log('memory', (await used() - before) / 8000)
    }
    // Large values that are replaced bring on a compaction.
    const size = () => statSync(${JSON.stringify(dataDir)} + '/data').size
    for (let before = 0; size() > before; await map.delete('big')) {
      before = size()
      await map.set('big', new Uint8Array(1e6))
      await map.delete('big')
    }
    console.log('disk', size() / 22_000)`)
  const costs = [...child.output.matchAll(/(?:memory|disk) (\S+)/g)].map(([, bytes]) => Number(bytes))
  expect(costs.filter((bytes) => bytes < 100), child.output).toHaveLength(3)
})
