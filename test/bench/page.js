import { createPeer } from 'pinet-mesh'
import { io } from 'socket.io-client'
import { runCalls } from './load.js'

let peer, socket, secureSocket
let updates = 0

Object.assign(globalThis, {
  async connect([secret, pinetAddress, socketAddress, secureAddress]) {
    if (isSecureContext) throw new Error('The page should be on an insecure origin')
    peer = await createPeer({ secret })
    await peer.connect(pinetAddress)
    await peer.vars.watch('v.*', (value) => value > 0 && updates++).ready
    socket = io(socketAddress, { transports: ['websocket'] })
    secureSocket = io(secureAddress, { transports: ['websocket'] })
  },
  pinetCalls: (options) => runCalls((input) => peer.call('echo', input), options),
  socketCalls: (options) => runCalls((input) => socket.emitWithAck('echo', input), options),
  secureSocketCalls: (options) => runCalls((input) => secureSocket.emitWithAck('echo', input), options),
  /** The changes seen since the last time. */
  async takeUpdates() {
    await peer.call('echo')
    const count = updates
    updates = 0
    return count
  }
})
