import type { PeerDetails } from 'pinet-mesh'
import { type ReactElement, useState } from 'react'
import { type MeshEdge, type MeshNode, MeshPicture, onEllipse } from '../ui/mesh-picture.tsx'
import type { LinkTraffic } from '../ui/survey.ts'
import { formatDistance, formatMs, formatRate, plural } from '../ui/units.ts'
import type { Callee } from './call-form.tsx'
import { preview } from './format.ts'

/** With more links than this their labels would cover each other. The chosen peer's card still lists its own. */
const MOST_LABELLED = 14
const MOST_LISTED = 200

interface TopologyProps {
  peers: PeerDetails[]
  links: LinkTraffic[]
  onHandler: (callee: Callee) => void
}

export function Topology({ peers, links, onHandler }: TopologyProps): ReactElement {
  const [chosenId, choose] = useState<string>()
  const chosen = peers.find(({ id }) => id === chosenId) ?? peers[1] ?? peers[0]
  const nodes = walk(peers).map(({ id, name, hops }, i): MeshNode => ({
    ...onEllipse(i, peers.length),
    id,
    name,
    note: formatDistance(hops),
    state: hops === 0 ? 'self' : 'live',
    selected: id === chosen?.id,
    action: { verb: 'Show', run: () => choose(id) }
  }))
  const edges = links.map((link): MeshEdge => ({
    ...link,
    state: 'up',
    label: link.rttMs === undefined || links.length > MOST_LABELLED ? undefined : formatMs(link.rttMs)
  }))
  return (
    <>
      <section className="panel stack" aria-label="Topology">
        <div className="heading">
          <h2>Topology</h2>
          <p className="hint">{plural(peers.length, 'peer')}, {plural(links.length, 'link')}</p>
        </div>
        <MeshPicture nodes={nodes} edges={edges} />
      </section>
      <section className="panel card" aria-label="Chosen peer" tabIndex={0}>
        {chosen && <PeerCard peer={chosen} peers={peers} links={links} onHandler={onHandler} />}
      </section>
    </>
  )
}

/** Depth first from this page, so that linked peers tend to be drawn side by side. */
function walk(peers: PeerDetails[]): PeerDetails[] {
  const byId = new Map(peers.map((peer) => [peer.id, peer]))
  const seen = new Set<PeerDetails>()
  const visit = (peer: PeerDetails | undefined): void => {
    if (peer === undefined || seen.has(peer)) return
    seen.add(peer)
    for (const id of peer.links.toSorted()) visit(byId.get(id))
  }
  peers.forEach(visit)
  return [...seen]
}

function PeerCard({ peer, peers, links, onHandler }: TopologyProps & { peer: PeerDetails }): ReactElement {
  const describeLink = ({ from, to, rttMs, bytesPerSecond }: LinkTraffic): string => [
    peers.find(({ id }) => id === (from === peer.id ? to : from))?.name,
    rttMs !== undefined && formatMs(rttMs),
    bytesPerSecond !== undefined && formatRate(bytesPerSecond)
  ].filter(Boolean).join(' · ')
  const facts = {
    Links: links.filter(({ from, to }) => from === peer.id || to === peer.id).map(describeLink),
    Addresses: peer.addresses,
    Subscriptions: peer.subscriptions,
    Meta: Object.entries(peer.meta).map(([key, value]) => `${key}: ${preview(value)}`),
    Id: [peer.id]
  }
  const traits = [peer.group, peer.hub && 'hub', peer.guest && 'guest', plural(peer.variables.length, 'variable')]
  return (
    <div className="stack">
      <div className="heading"><h2>{peer.name}</h2><p className="hint">{traits.filter(Boolean).join(' · ')}</p></div>
      <div>
        <h3 className="label">Handlers</h3>
        <ul className="chips">
          {peer.handlers.length === 0 && <li className="hint">None.</li>}
          {peer.handlers.slice(0, MOST_LISTED).map((handler) => (
            <li key={handler}>
              <button className="button small" onClick={() => onHandler({ handler, to: peer.id })}>{handler}</button>
            </li>
          ))}
          <More count={peer.handlers.length} />
        </ul>
      </div>
      {Object.entries(facts).map(([title, items]) => items.length > 0 && (
        <div key={title}>
          <h3 className="label">{title}</h3>
          <ul className="mono">
            {items.slice(0, MOST_LISTED).map((item, i) => <li key={i}>{item}</li>)}
            <More count={items.length} />
          </ul>
        </div>
      ))}
    </div>
  )
}

function More({ count }: { count: number }): ReactElement | false {
  return count > MOST_LISTED && <li className="hint">and {count - MOST_LISTED} more</li>
}
