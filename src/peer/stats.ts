import type { Stats, Status } from '../api/peer.ts'
import type { Mesh } from './mesh.ts'

export function collectStats(mesh: Mesh, status: Status, uptimeMs: number): Stats {
  const { directory, links, courier, feed, caller, callee, reporter } = mesh
  return {
    status,
    uptimeMs,
    peers: directory.live.length,
    links: links.neighbours,
    ...links.totals,
    bytesQueued: links.all().reduce((sum, link) => sum + link.queuedBytes, 0),
    bytesUnconfirmed: courier.unconfirmedBytes + feed.heldBytes,
    packetsForwarded: courier.router.totals.forwarded,
    packetsDropped: courier.router.totals.dropped,
    messagesSent: feed.totals.sent,
    messagesReceived: feed.totals.received,
    messagesLost: feed.totals.lost,
    requestsMade: caller.made,
    requestsServed: callee.served,
    requestsInFlight: caller.inFlight,
    errors: reporter.recent.map(({ code, message }) => ({ code, message }))
  }
}
