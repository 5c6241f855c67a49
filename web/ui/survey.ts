import type { Peer, PeerDetails } from 'pinet-mesh'

/** One of the ways that a link can take. */
export interface PathReport {
  readonly address: string
  readonly active: boolean
  readonly standby: boolean
  readonly rttMs?: number
  readonly bitsPerSecond?: number
}

/** One end's view of a link. The figures are absent where that peer did not answer. */
export interface LinkReport {
  readonly from: string
  readonly to: string
  readonly rttMs?: number
  /** Sent and received since the link came up. */
  readonly bytes?: number
  /** When they were counted, by `performance.now()`. Default: now. */
  readonly countedAt?: number
  readonly paths?: readonly PathReport[]
}

export interface LinkTraffic extends LinkReport {
  readonly bytesPerSecond?: number
}

const ASK_MS = 10_000
/** Answers are large, so a peer is asked once in this many round trips of the page's link: seldom, on a radio. */
const ROUND_TRIPS_APART = 50
const LONGEST_PAUSE_MS = 15_000

export function linkKey(a: string, b: string): string {
  return JSON.stringify([a, b].sort())
}

/** Returns a function that turns each round of reports into one entry a link, with its rate since its last count. */
export function createMeter(): (reports: readonly LinkReport[]) => LinkTraffic[] {
  let before = new Map<string, LinkTraffic>()
  return (reports) => {
    const links = new Map<string, LinkTraffic>()
    for (const report of reports) {
      const key = linkKey(report.from, report.to)
      if (links.get(key)?.bytes !== undefined) continue
      const { bytes = NaN, countedAt = performance.now() } = report
      const last = before.get(key)
      const rate = 1000 * (bytes - (last?.bytes ?? NaN)) / (countedAt - (last?.countedAt ?? NaN))
      const bytesPerSecond = countedAt === last?.countedAt ? last.bytesPerSecond : rate >= 0 ? rate : undefined
      links.set(key, { ...report, countedAt, bytesPerSecond })
    }
    before = links
    return [...links.values()]
  }
}

/** Returns a function that reads the topology, with what each peer last said about its links. It waits for none. */
export function createSurvey(peer: Peer | undefined): () => { peers: PeerDetails[], links: LinkTraffic[] } {
  const meter = createMeter()
  const answers = new Map<string, { neighbours?: unknown, countedAt?: number, askedAt: number }>()
  const ask = (id: string, pauseMs: number): void => {
    const old = answers.get(id)
    if (old !== undefined && performance.now() - old.askedAt < pauseMs) return
    answers.set(id, { ...old, askedAt: Infinity })
    // A guest may have no right to ask, and a peer may be on its way out. Their links are drawn without figures.
    void peer?.call<unknown>('pinet.info', undefined, { to: id, timeoutMs: ASK_MS }).catch(() => {}).then((info) => {
      const now = performance.now()
      answers.set(id, { neighbours: field(info, 'neighbours'), countedAt: now, askedAt: now })
    })
  }
  return () => {
    const peers = peer?.topology() ?? []
    const own = peer?.links() ?? []
    const pauseMs = Math.min(LONGEST_PAUSE_MS, ROUND_TRIPS_APART * Math.max(0, ...own.map(({ rttMs = 0 }) => rttMs)))
    for (const id of answers.keys()) if (!peers.some((other) => other.id === id)) answers.delete(id)
    const reports = peers.flatMap(({ id, links, hops }) => {
      if (hops > 0) ask(id, pauseMs)
      const { neighbours, countedAt } = hops > 0 ? answers.get(id) ?? {} : { neighbours: own, countedAt: undefined }
      return links.map((to) =>
        ({ from: id, to, countedAt, ...figuresOf([neighbours].flat().find((item) => field(item, 'id') === to)) }))
    })
    return { peers, links: meter(reports) }
  }
}

function figuresOf(link: unknown): Pick<LinkReport, 'rttMs' | 'bytes' | 'paths'> {
  const bytes = (figure(link, 'bytesSent') ?? NaN) + (figure(link, 'bytesReceived') ?? NaN)
  const paths = [field(link, 'paths')].flat().flatMap((path) => {
    const address = field(path, 'address')
    const [active, standby] = [field(path, 'active') === true, field(path, 'standby') === true]
    if (typeof address !== 'string') return []
    return { address, active, standby, rttMs: figure(path, 'rttMs'), bitsPerSecond: figure(path, 'bitsPerSecond') }
  })
  return { rttMs: figure(link, 'rttMs'), bytes: Number.isNaN(bytes) ? undefined : bytes, paths }
}

function field(value: unknown, key: string): unknown {
  return value instanceof Object ? Reflect.get(value, key) : undefined
}

function figure(value: unknown, key: string): number | undefined {
  const found = field(value, key)
  return typeof found === 'number' && Number.isFinite(found) ? found : undefined
}
