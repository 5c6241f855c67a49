import type { ReactElement } from 'react'
import type { LinkTraffic, PathReport } from '../ui/survey.ts'
import { formatBitRate, formatMs, formatRate, formatTime, plural, withoutPath } from '../ui/units.ts'
import type { Callee } from './call-form.tsx'
import { preview } from './format.ts'
import type { RosterEntry } from './roster.ts'

const MOST_LISTED = 200

export interface PeerCardProps {
  peer: RosterEntry
  peers: RosterEntry[]
  links: LinkTraffic[]
  onHandler: (callee: Callee) => void
  onForget: (id: string) => void
}

export function PeerCard({ peer, peers, links, onHandler, onForget }: PeerCardProps): ReactElement {
  const { id, name, gone, handlers } = peer
  const own = links.filter(({ from, to }) => from === id || to === id)
  const nameOf = (wanted: string): string | undefined => peers.find((other) => other.id === wanted)?.name
  const facts = {
    Addresses: peer.addresses,
    Subscriptions: peer.subscriptions,
    Meta: Object.entries(peer.meta).map(([key, value]) => `${key}: ${preview(value)}`),
    Id: [id]
  }
  const traits = [peer.group, peer.hub && 'hub', peer.guest && 'guest', plural(peer.variables.length, 'variable')]
  return (
    <div className="stack">
      <div className="heading"><h2>{name}</h2><p className="hint">{join(traits)}</p></div>
      {gone && (
        <div className="problem heading">
          <p>{gone.reason === 'lost' ? 'Lost' : 'Stopped'} at {formatTime(gone.time)}. This is what was last known.</p>
          <button className="button small" onClick={() => onForget(id)}>Forget</button>
        </div>
      )}
      {own.length > 0 && (
        <div>
          <h3 className="label">Links</h3>
          <ul className="links">
            {own.slice(0, MOST_LISTED).map((link) => (
              <Link key={link.from + link.to} link={link} name={nameOf(link.from === id ? link.to : link.from)} />
            ))}
            <More count={own.length} />
          </ul>
        </div>
      )}
      <div>
        <h3 className="label">Handlers</h3>
        <ul className="chips">
          {handlers.length === 0 && <li className="hint">None.</li>}
          {handlers.slice(0, MOST_LISTED).map((handler) => (
            <li key={handler}>
              <button className="button small" disabled={!!gone} onClick={() => onHandler({ handler, to: id })}>
                {handler}
              </button>
            </li>
          ))}
          <More count={handlers.length} />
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

function Link({ link, name }: { link: LinkTraffic, name?: string }): ReactElement {
  const { rttMs, bytesPerSecond, paths = [] } = link
  const figures = [rttMs !== undefined && formatMs(rttMs), bytesPerSecond !== undefined && formatRate(bytesPerSecond)]
  return (
    <li>
      <b>{name}</b> {join(figures)}
      {paths.length > 1 && <ul>{paths.slice(0, MOST_LISTED).map((path, i) => <Path key={i} {...path} />)}</ul>}
    </li>
  )
}

function Path({ address, active, standby, rttMs, bitsPerSecond }: PathReport): ReactElement {
  const role = active ? 'in use' : standby ? 'standby' : 'spare'
  const figures = [rttMs !== undefined && formatMs(rttMs), !!bitsPerSecond && formatBitRate(bitsPerSecond)]
  return (
    <li className="path">
      <span className={active ? 'dot' : 'dot idle'} />
      <span className="mono">{withoutPath(address)}</span>{' '}
      <span>{join([role, ...figures])}</span>
    </li>
  )
}

function More({ count }: { count: number }): ReactElement | false {
  return count > MOST_LISTED && <li className="hint">and {count - MOST_LISTED} more</li>
}

function join(parts: Array<string | false | undefined>): string {
  return parts.filter(Boolean).join(' · ')
}
