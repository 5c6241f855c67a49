// What has to work on every runtime. It prints "passed", and then the process must end by itself.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import process from 'node:process'
import { createPeer } from '../../dist/node/index.js'

// An emulated processor is slow.
const common = { secret: 'runtimes', autoConnect: 0, timeoutMs: 60_000, deadAfterMs: 60_000, limits: { handshakeMs: 60_000 } }
const dataDir = mkdtempSync(join(tmpdir(), 'pinet-runtime-'))
const http = createServer()
await once(http.listen(0, '127.0.0.1'), 'listening')

const listen = ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0']
const car = await createPeer({ ...common, name: 'car', dataDir, listen, server: { http, path: '/mesh' } })
car.vars.define('limit', 100, { writable: true, persist: true })
await assert.rejects(createPeer({ ...common, dataDir }), /in use/)

// Any further address is that of a peer named "car" on another runtime.
for (const connect of [...car.addresses, ...process.argv.slice(2)]) {
  const pit = await createPeer({ ...common, connect, sign: true })
  for (const length of [10, 1300, 300_000]) {
    const text = Array.from({ length }, (_, i) => (i * i % 36).toString(36)).join('')
    assert.equal(await pit.call('pinet.echo', text, { to: 'car' }), text)
  }
  if (connect === car.addresses[0]) await pit.vars.set('limit', 80)
  await pit.stop()
}
await car.stop()
http.close()

const again = await createPeer({ ...common, dataDir })
assert.deepEqual([again.id, again.vars.define('limit', 100, { persist: true }).value], [car.id, 80])
await again.stop()
rmSync(dataDir, { recursive: true })
console.log(`passed on ${process.arch}`)
