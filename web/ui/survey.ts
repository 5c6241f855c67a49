import type { Peer, PeerDetails } from 'pinet-mesh'

/** One end's view of a link. The figures are absent where that peer did not answer. */
export interface LinkReport {
  readonly from: string
  readonly to: string
  readonly rttMs?: number
  /** Sent and received since the link came up. */
  readonly bytes?: number
}

export interface LinkTraffic extends LinkReport {
  readonly bytesPerSecond?: number
}

const ASK_MS = 1500

export function linkKey(a: string, b: string): string {
  return JSON.stringify([a, b].sort())
}

/** Returns a function that turns each round of reports into one entry a link, with its rate since the last round. */
export function createMeter(): (reports: readonly LinkReport[]) => LinkTraffic[] {
  let before = new Map<string, LinkReport>()
  let then = 0
  return (reports) => {
    const seconds = (performance.now() - then) / 1000
    const links = new Map<string, LinkReport>()
    for (const report of reports) {
      const key = linkKey(report.from, report.to)
      if (links.get(key)?.bytes === undefined) links.set(key, report)
    }
    const traffic = [...links].map(([key, link]) => {
      const moved = (link.bytes ?? NaN) - (before.get(key)?.bytes ?? NaN)
      return { ...link, bytesPerSecond: moved >= 0 ? moved / seconds : undefined }
    })
    before = links
    then = performance.now()
    return traffic
  }
}

/** Returns a function that reads the topology, and asks each peer about its links. */
export function createSurvey(peer: Peer | undefined): () => Promise<{ peers: PeerDetails[], links: LinkTraffic[] }> {
  const meter = createMeter()
  return async () => {
    if (peer === undefined) return { peers: [], links: [] }
    const peers = peer.topology()
    const reports = await Promise.all(peers.map(async ({ id, links }) => {
      // A guest may have no right to ask, and a peer may be on its way out. Their links are drawn without figures.
      const info = await peer.call<unknown>('pinet.info', undefined, { to: id, timeoutMs: ASK_MS }).catch(() => {})
      const neighbours = [field(info, 'neighbours')].flat()
      return links.map((to) => {
        const link = neighbours.find((item) => field(item, 'id') === to)
        const bytes = (figure(link, 'bytesSent') ?? NaN) + (figure(link, 'bytesReceived') ?? NaN)
        return { from: id, to, rttMs: figure(link, 'rttMs'), bytes: Number.isNaN(bytes) ? undefined : bytes }
      })
    }))
    return { peers, links: meter(reports.flat()) }
  }
}

function field(value: unknown, key: string): unknown {
  return value instanceof Object ? Reflect.get(value, key) : undefined
}

function figure(value: unknown, key: string): number | undefined {
  const found = field(value, key)
  return typeof found === 'number' && Number.isFinite(found) ? found : undefined
}
