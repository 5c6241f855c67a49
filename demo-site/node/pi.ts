import { createPeer } from 'pinet-mesh'
import { redialSoon } from '../car/faults.ts'
import { headStart } from '../car/head-start.ts'
import { type Computer, PROGRAMS } from '../car/index.ts'
import type { Car } from '../car/types.ts'

/** What the launcher sends. It comes over the IPC channel, so the secret shows in no process list. */
export interface Orders {
  name: Computer
  secret: string
  listen: readonly string[]
  connect: readonly string[]
  /** Only at the first start. A Pi that was killed has lost its past. */
  hasHeadStart: boolean
}

// The channel closes however the launcher ends, so no Pi outlives it. Ctrl-C is the launcher's to handle.
process.on('disconnect', () => process.exit())
process.on('SIGINT', () => {})
process.once('message', (orders: Orders) => void start(orders))

async function start({ name, secret, listen, connect, hasHeadStart }: Orders): Promise<void> {
  const peer = await createPeer<Car>({ name, secret, listen, connect, autoConnect: 0, reconnect: redialSoon })
  PROGRAMS[name](peer, hasHeadStart ? headStart() : [])
  process.send?.(peer.addresses)
  await peer.dht.join().catch(console.warn)
}
