/** Runs the real js2p against gateways, and prints what each side saw. */
import { createRequire } from 'node:module'
import tls from 'node:tls'
import { inspect } from 'node:util'
import { py2pGateway } from 'pinet-mesh/compat'
import { finish, until, watchedPeer } from './isolated.js'

const require = createRequire(`${process.argv[2]}/`)
const { base, mesh, sync, chord } = require('js2p')
const BURST = 300
let nextPort = 4000

/** Newer versions of Node would refuse the key that js2p makes. */
function withOldKeys(make) {
  const ciphers = tls.DEFAULT_CIPHERS
  tls.DEFAULT_CIPHERS = `${ciphers}:@SECLEVEL=1`
  try {
    return make()
  } finally {
    tls.DEFAULT_CIPHERS = ciphers
  }
}

function jsNode(transport = 'Plaintext', subnet = 'mesh', Socket = mesh.MeshSocket) {
  const port = nextPort++
  const node = withOldKeys(() => new Socket('127.0.0.1', port, new base.Protocol(subnet, transport)))
  return Object.assign(node, { port, heard: () => node.queue.map(({ packets }) => packets) })
}

const show = (value) => inspect(value, { depth: 5, breakLength: Infinity, compact: true })

async function converse(scheme, transport, dialler) {
  const { peer, messages, errors } = await watchedPeer()
  const node = jsNode(transport, 'car')
  const options = dialler === 'gateway' ? { connect: `${scheme}://127.0.0.1:${node.port}` } : { listen: `${scheme}://127.0.0.1:${nextPort++}` }
  const { addresses } = await py2pGateway(peer, { ...options, subnet: 'car' })
  if (dialler === 'js2p') node.connect('127.0.0.1', Number(new URL(addresses[0]).port))
  await until(() => peer.peers().length === 1 && node.routing_table.size === 1)
  const [link] = node.routing_table.values()

  node.send(['é中😀', Buffer.of(255, 0), { k: [2 ** 40, 1.5, null] }, new Date(5), new Uint8Array([1])])
  await (await until(() => messages[0])).reply(['hi', new Date(7), 2 ** 40])
  await peer.broadcast('hello')
  await until(() => node.queue.length === 2)
  node.queue[1].reply(['thanks'])
  await until(() => messages.length === 2)
  const result = { got: show(messages.splice(0).map(({ data }) => data)), heard: show(node.recv(2).map(({ packets }) => packets)) }

  for (let i = 0; i < BURST; i++) {
    node.send([i])
    void peer.broadcast('the same')
  }
  await until(() => messages.length >= BURST)
  const inOrder = messages.every(({ data, from }, i) => data === i && from.name === node.id)
  await peer.stop()
  await until(() => node.routing_table.size === 0)
  const burst = [messages.length, node.queue.length]
  return { ...result, inOrder, burst, compression: link.compression, status: show(node.status), errors }
}

/** gateway - near - far, and left - gateway. */
async function chain() {
  const { peer, messages, errors } = await watchedPeer()
  const [left, near, far] = [jsNode(), jsNode(), jsNode()]
  await py2pGateway(peer, { connect: [left, near].map(({ port }) => `127.0.0.1:${port}`) })
  far.connect('127.0.0.1', near.port)
  await until(() => peer.peers().length === 2 && near.routing_table.size === 2 && left.routing_table.size === 1)
  await peer.broadcast('to all')
  await until(() => far.queue.length === 1)
  far.send(['from afar'])
  const { from, reply } = await until(() => messages[0])
  await reply('found you')
  await until(() => far.queue.length === 2 && left.queue.length === 2)
  // Now there is a loop, through which each message comes twice.
  await peer.broadcast('again')
  await until(() => [left, near, far].every(({ queue }) => queue.at(-1).packets[1] === 'again'))
  far.send(['last'])
  await until(() => left.queue.length === 4 && near.queue.length === 4)
  await peer.stop()
  const heard = [left, near, far].map((node) => node.heard().map(([, text]) => text))
  return { isFromFar: from.name === far.id, got: messages.map(({ data }) => data), heard, errors }
}

async function refusal(node) {
  const { peer, errors } = await watchedPeer()
  await py2pGateway(peer, { connect: `127.0.0.1:${node.port}` })
  await until(() => errors.length > 0)
  const peers = peer.peers().length
  await peer.stop()
  return { peers, error: errors[0] }
}

const result = {}
for (const [scheme, transport] of [['tcp', 'Plaintext'], ['tls', 'SSL'], ['ws', 'ws']]) {
  for (const dialler of ['gateway', 'js2p']) result[`${scheme} ${dialler}`] = await converse(scheme, transport, dialler)
}
result.chain = await chain()
const syncNode = new sync.SyncSocket('127.0.0.1', nextPort, new base.Protocol('sync', 'Plaintext'), true)
result.sync = await refusal(Object.assign(syncNode, { port: nextPort++ }))
result.chord = await refusal(jsNode('Plaintext', 'chord', chord.ChordSocket))
result.other = await refusal(jsNode('Plaintext', 'other'))
finish(result)
