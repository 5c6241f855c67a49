import '../src/base/realms.ts'
import { BroadcastChannel as NodeChannel } from 'node:worker_threads'
import { supplyBuiltIns } from '../src/base/built-ins.ts'

supplyBuiltIns()

// libp2p's peer store opens a channel for good and calls `unref` if there is one. Deno has that only on Node's class.
if ('Deno' in globalThis && typeof BroadcastChannel === 'function' && !('unref' in BroadcastChannel.prototype)) {
  const { unref } = NodeChannel.prototype
  Object.defineProperty(BroadcastChannel.prototype, 'unref', { configurable: true, writable: true, value: unref })
}
