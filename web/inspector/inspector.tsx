import { usePeer, useStatus } from 'pinet-mesh/react'
import { type ReactElement, useEffect, useMemo, useState } from 'react'
import { ConnectForm } from '../ui/connect-form.tsx'
import { ConnectionNotice } from '../ui/connection-notice.tsx'
import { usePoll } from '../ui/poll.ts'
import { RingPanel } from '../ui/ring-panel.tsx'
import { createSurvey } from '../ui/survey.ts'
import type { Target } from '../ui/target.ts'
import { withoutPath } from '../ui/units.ts'
import { CallForm, type Callee } from './call-form.tsx'
import { preview } from './format.ts'
import { Header } from './header.tsx'
import type { Layout } from './layout.ts'
import { parse } from './parse.ts'
import { offersSomething, Roster, type RosterEntry } from './roster.ts'
import { Scope } from './scope/scope.tsx'
import { LiveSource } from './sources/live-source.ts'
import { TopicLog } from './topic-log.tsx'
import { Topology } from './topology.tsx'
import type { ChangeLayout } from './use-layout.ts'
import type { Recording } from './use-recording.ts'

const MOST_IN_HEADER = 8

interface InspectorProps {
  target: Target
  layout: Layout
  onChange: ChangeLayout
  recording: Recording
}

/** The page while it is a peer. It stays one behind a recording, so that the live plots lose nothing. */
export function Inspector({ target, layout, onChange, recording }: InspectorProps): ReactElement {
  const peer = usePeer()
  const { status, error } = useStatus()
  const [live] = useState(() => new LiveSource())
  useEffect(() => peer && live.start(peer), [peer, live])
  const roster = useMemo(() => new Roster(peer), [peer])
  useEffect(() => roster.start(), [roster])
  const peers = usePoll(roster.read, 500) ?? []
  const isOffline = status !== 'online' && !recording.source
  const hasBeenOnline = peers.length > 1
  return (
    <>
      <Header recording={recording}>
        <p className="mono address">{addressOf(target)}</p>
        <PeerList peers={peers.slice(1)} />
        <a className="button small last" href="#">Disconnect</a>
      </Header>
      <main className="board">
        {isOffline && error && !hasBeenOnline && (
          <div className="panel stack wide"><ConnectionNotice /><ConnectForm target={target} /></div>
        )}
        {isOffline && hasBeenOnline && <div className="outage"><ConnectionNotice /></div>}
        {status === 'online' && error && <p className="problem wide" role="alert">{error.message}</p>}
        <Scope key={recording.source?.name} source={recording.source ?? live} layout={layout} onChange={onChange} />
        {!recording.source && <MeshPanels peers={peers} onForget={(id) => roster.forget(id)} />}
      </main>
    </>
  )
}

/** `pinet inspect` names the mesh, since the page itself dials only the command's bridge. */
function addressOf({ connect }: Target): string {
  const mesh = new URLSearchParams(location.hash.slice(1)).get('mesh')
  return mesh || connect.map(withoutPath).join(', ')
}

/** In sight above the plots. Those that are gone are never left out for lack of room. */
function PeerList({ peers }: { peers: RosterEntry[] }): ReactElement {
  const all = peers.filter(offersSomething).sort((a, b) => Number(!a.gone) - Number(!b.gone))
  const shown = all.slice(0, MOST_IN_HEADER).sort((a, b) => a.name.localeCompare(b.name))
  return (
    <ul className="peer-list" aria-label="Peers">
      {shown.map(({ id, name, gone }) => (
        <li key={id} className={gone ? 'gone' : ''}>
          <span className={gone ? 'dot down' : 'dot'} /><span>{name}</span> {gone?.reason}
        </li>
      ))}
      {all.length > shown.length && <li>and {all.length - shown.length} more</li>}
    </ul>
  )
}

function MeshPanels({ peers, onForget }: { peers: RosterEntry[], onForget: (id: string) => void }): ReactElement {
  const peer = usePeer()
  const { links = [] } = usePoll(useMemo(() => createSurvey(peer), [peer]), 1000) ?? {}
  const [callee, setCallee] = useState<Callee>({ handler: '', to: '' })
  const pick = (chosen: Callee): void => {
    setCallee(chosen)
    document.querySelector<HTMLElement>('.call textarea')?.focus()
  }
  return (
    <>
      <Topology peers={peers} links={links} onHandler={pick} onForget={onForget} />
      <TopicLog />
      <CallForm peers={peers.filter(({ gone }) => !gone)} callee={callee} onChange={setCallee} />
      <section className="panel stack wide" aria-label="Ring">
        <h2>Ring</h2>
        <RingPanel example={{ key: '', value: '' }} parse={parse} format={preview} />
      </section>
    </>
  )
}
