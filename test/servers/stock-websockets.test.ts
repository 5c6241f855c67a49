import { once } from 'node:events'
import { expect, onTestFinished, test } from 'vitest'
import { WebSocket } from 'ws'
import { run, runScript } from '../support/child.ts'

// These two faults are why pinet-mesh has a WebSocket transport of its own. When a new version of @libp2p/websockets
// fails this file, consider going back to it, and correct docs/own-libp2p.md and docs/architecture.md.

/** A frame from a client has to be masked, and this one is not. */
const MALFORMED = Uint8Array.of(0x82, 0x00)

const STOCK = `
  import 'pinet-mesh/core'
  import { webSockets } from '@libp2p/websockets'
  import { multiaddr } from '@multiformats/multiaddr'
  const log = Object.assign(() => {}, { trace() {}, error() {}, newScope: () => log })
  const upgrader = {
    async upgradeInbound(connection) {
      connection.addEventListener('message', () => {
        try {
          connection.abort(new Error('unwanted'))
        } finally {
          console.log('aborted')
        }
      })
    }
  }
  const listener = webSockets()({ logger: { forComponent: () => log }, events: new EventTarget() }).createListener({ upgrader })
  await listener.listen(multiaddr('/ip4/127.0.0.1/tcp/0/ws'))
  console.log('ws://127.0.0.1:' + listener.getAddrs()[0].getComponents()[1].value)`

async function dial(listener) {
  const [, url] = await listener.printed(/(ws:\S+)\n/, 50_000)
  const client = new WebSocket(url).on('error', () => {})
  onTestFinished(() => client.terminate())
  const [[{ socket }]] = await Promise.all([once(client, 'upgrade'), once(client, 'open')])
  const closed = new Promise((resolve) => client.on('close', () => resolve('closed')))
  const answers = () => {
    client.ping()
    return Promise.race([closed, new Promise((resolve) => client.once('pong', () => resolve('open')))])
  }
  return { client, socket, closed, answers }
}

test('@libp2p/websockets still leaves an aborted socket open, and still dies of one malformed frame', async () => {
  const listener = run(process.execPath, ['--input-type=module', '--eval', STOCK])
  const aborted = await dial(listener)
  aborted.client.send('hello')
  await listener.printed(/aborted/)
  expect(await aborted.answers(), 'the socket after an abort').toBe('open')

  const stranger = await dial(listener)
  stranger.socket.write(MALFORMED)
  await listener.printed(/WS_ERR_EXPECTED_MASK/)
  expect(await listener.exited).toBe(1)
})

test('our own listener has neither fault', async () => {
  const listener = runScript('console.log((await createPeer({ secret: "s", listen: "ws://127.0.0.1:0" })).addresses[0])')
  const stranger = await dial(listener)
  stranger.socket.write(MALFORMED)
  await stranger.closed
  const aborted = await dial(listener)
  expect(await aborted.answers()).toBe('open')
  aborted.client.send(new Uint8Array(20_000))
  expect([await aborted.closed, listener.process.exitCode]).toEqual(['closed', null])
})
