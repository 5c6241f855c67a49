import { expect, test } from 'vitest'
import { runScript } from '../support/child.ts'

test('row 19: 1,000 reconnects leave the heap, sockets and listeners flat', { timeout: 180_000 }, async () => {
  const child = runScript(`
    import v8 from 'node:v8'
    process.on('warning', (warning) => console.log(warning))
    const options = { secret: 's', autoConnect: 0, limits: { handshakeMs: 2000 } }
    const car = await createPeer({ name: 'car', listen: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'], ...options })
    const ui = await createPeer(options)
    car.vars.define('speed', 0)
    ui.vars.watch('speed', () => {})
    async function cycle(count) {
      for (let i = 0; i < count; i++) {
        await ui.connect(car.addresses[i % 2])
        await ui.disconnect('car')
      }
      const sockets = () => process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length
      while (sockets() > 0) await new Promise((resolve) => setTimeout(resolve, 10))
      // libp2p ties a timer of three times handshakeMs to each dial, which holds a few KiB until it fires.
      for (const ms of [6100, 10]) await new Promise((resolve) => setTimeout(resolve, ms)).then(() => gc())
      // Less the code that is still being compiled as functions turn hot.
      const code = v8.getHeapCodeStatistics()
      const heap = process.memoryUsage().heapUsed - code.code_and_metadata_size - code.bytecode_and_metadata_size
      return { heap, handles: process.getActiveResourcesInfo().length }
    }
    const before = await cycle(200)
    const after = await cycle(800)
    console.log(JSON.stringify({ heap: after.heap - before.heap, handles: after.handles - before.handles }))
    await Promise.all([car.stop(), ui.stop()])`)
  expect(await child.exited, child.output).toBe(0)
  const { heap, handles } = JSON.parse(child.output)
  expect(heap / 800).toBeLessThan(1000)
  expect(handles).toBeLessThan(10)
})
