// What a server-side render does: it imports the page's modules and starts nothing.
import { createPeer } from 'pinet-mesh'
import { createPeer as createWebPeer } from 'pinet-mesh/web'

console.log(typeof createPeer, typeof createWebPeer)
