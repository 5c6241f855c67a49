import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useEffect, useState } from 'react'
import { type MeshEdge, type MeshNode, MeshPicture, onEllipse } from '../ui/mesh-picture.tsx'
import { linkKey } from '../ui/survey.ts'
import { formatDistance, formatMs, formatTime, plural, withoutPath } from '../ui/units.ts'
import { PeerCard, type PeerCardProps } from './peer-card.tsx'
import type { RosterEntry } from './roster.ts'

/** With more links than this their labels would cover each other. The chosen peer's card still lists its own. */
const MOST_LABELLED = 14
const MOST_MOVES = 3

export function Topology(props: Omit<PeerCardProps, 'peer'>): ReactElement {
  const { peers, links } = props
  const [chosenName, choose] = useState<string>()
  const chosen = peers.find(({ name }) => name === chosenName) ?? peers[1] ?? peers[0]
  const missing = peers.filter(({ gone }) => gone)
  const lost = missing.filter(({ gone }) => gone?.reason === 'lost').length

  // A peer that is gone keeps its links, drawn broken, and so its place in the picture.
  const broken = new Map(missing.flatMap(({ id: from, links }) =>
    links.map((to): [string, MeshEdge] => [linkKey(from, to), { from, to, state: 'down' }])))
  const edges = links.filter(({ from, to }) => !broken.has(linkKey(from, to))).map((link): MeshEdge => {
    const { rttMs, paths = [] } = link
    const label = [rttMs !== undefined && formatMs(rttMs), paths.length > 1 && `${paths.length} paths`].filter(Boolean)
    return { ...link, state: 'up', label: links.length > MOST_LABELLED ? undefined : label.join(' · ') || undefined }
  })
  const nodes = walk(peers).map(({ id, name, hops, gone }, i): MeshNode => ({
    ...onEllipse(i, peers.length),
    id,
    name,
    note: gone ? `${gone.reason} ${formatTime(gone.time)}` : formatDistance(hops),
    state: gone ? 'dead' : hops === 0 ? 'self' : 'live',
    selected: id === chosen?.id,
    action: { verb: 'Show', run: () => choose(name) }
  }))
  return (
    <>
      <section className="panel stack" aria-label="Topology">
        <div className="heading">
          <h2>Topology</h2>
          <p className="hint">
            {plural(peers.length - missing.length, 'peer')}, {plural(edges.length, 'link')}{lost > 0 && `, ${lost} lost`}
          </p>
        </div>
        <MeshPicture nodes={nodes} edges={[...edges, ...broken.values()]} />
        <PathMoves />
      </section>
      <section className="panel card" aria-label="Chosen peer" tabIndex={0}>
        {chosen && <PeerCard {...props} peer={chosen} />}
      </section>
    </>
  )
}

/** The latest times that a link of this page changed its path. */
function PathMoves(): ReactElement | false {
  const peer = usePeer()
  const [moves, setMoves] = useState<string[]>([])
  useEffect(() => peer?.on('path', ({ name, address }) => {
    const move = `${formatTime(Date.now())} Traffic to ${name} moved to ${withoutPath(address)}`
    setMoves((old) => [move, ...old].slice(0, MOST_MOVES))
  }), [peer])
  return moves.length > 0 && <ol className="hint">{moves.map((move, i) => <li key={i}>{move}</li>)}</ol>
}

/** Depth first from this page, so that linked peers tend to be drawn side by side. */
function walk(peers: RosterEntry[]): RosterEntry[] {
  const byName = peers.slice().sort((a, b) => a.name.localeCompare(b.name))
  const seen = new Set<RosterEntry>()
  const visit = (peer: RosterEntry): void => {
    if (seen.has(peer)) return
    seen.add(peer)
    byName.filter(({ id, links }) => peer.links.includes(id) || links.includes(peer.id)).forEach(visit)
  }
  peers.forEach(visit)
  return [...seen]
}
