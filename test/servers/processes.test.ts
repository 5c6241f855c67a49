import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { ROOT, run } from '../support/child.ts'
import { freePort } from '../support/peers.ts'
import { freeRange } from '../support/ports.ts'

const IMPORT = `const { createPeer } = await import('${pathToFileURL(join(ROOT, 'dist/node/index.js'))}')`

test('cluster workers find each other, get ports of their own, and are told when they cannot', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-cluster-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const [range, sharedPort, lonelyPort] = [await freeRange(), await freePort(), await freePort()]
  writeFileSync(join(folder, 'workers.mjs'), `
    import cluster from 'node:cluster'
    if (cluster.isPrimary) {
      const views = await Promise.all([cluster.fork(), cluster.fork()].map((worker) => new Promise((done) => worker.on('message', done))))
      console.log(JSON.stringify(views))
      process.exit()
    }
    ${IMPORT}
    const warnings = []
    await createPeer({ secret: 's', listen: 'tcp://127.0.0.1:${lonelyPort}', logger: { warn: (line) => warnings.push(line) } })
    const listen = ['ws://127.0.0.1:${sharedPort}', 'tcp://127.0.0.1:0', 'ws://127.0.0.1:0']
    const peer = await createPeer({ name: 'worker-' + cluster.worker.id, secret: 's', listen, ...${JSON.stringify(range)} })
    await peer.call('pinet.echo', 1, { to: 'worker-' + (3 - cluster.worker.id), timeoutMs: 50_000 })
    process.send({ addresses: peer.addresses, warnings })`)
  const [line] = await run(process.execPath, [join(folder, 'workers.mjs')]).printed(/^\[.*\]$/m, 55_000)
  const [first, second] = JSON.parse(line)
  expect(first.addresses.map((address, i) => address === second.addresses[i])).toEqual([true, false, false, false])
  expect(first.warnings).toEqual([expect.stringMatching(/workers of this cluster share .*discover: 'host'/)])
})

test('a peer needs no WebAssembly, and little address space', async (context) => {
  context.skip(process.platform !== 'linux', 'only Linux enforces ulimit -v')
  const child = run('sh', ['-c', 'ulimit -v 3000000 && exec "$0" --jitless --input-type=module --eval "$1"', process.execPath, `
    ${IMPORT}
    const car = await createPeer({ name: 'car', secret: 's', listen: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'], limits: { handshakeMs: 30_000 } })
    for (const connect of car.addresses) {
      const pit = await createPeer({ secret: 's', connect, autoConnect: 0, timeoutMs: 30_000, limits: { handshakeMs: 30_000 } })
      console.log('echoed', (await pit.call('pinet.echo', 'x'.repeat(5000), { to: 'car' })).length)
      await pit.stop()
    }
    await car.stop()`])
  expect([await child.exited, child.output.match(/echoed \d+/g)], child.output).toEqual([0, ['echoed 5000', 'echoed 5000']])
})
