import type { MouseEvent, ReactElement, ReactNode } from 'react'
import { ConnectForm } from '../../web/ui/connect-form.tsx'
import { ConnectionNotice } from '../../web/ui/connection-notice.tsx'
import { Brand, ThemeSwitch } from '../../web/ui/masthead.tsx'
import { RingPanel } from '../../web/ui/ring-panel.tsx'
import type { Target } from '../../web/ui/target.ts'
import { AlertLog, useAlerts } from './alerts.tsx'
import { Cluster } from './cluster.tsx'
import { Code } from './code.tsx'
import { type Faults, isCutOff, useFaultState } from './faults.ts'
import { LinkSwitch } from './link-switch.tsx'
import { LiveMesh } from './live-mesh.tsx'
import { SimulatedMesh } from './simulated-mesh.tsx'
import { Simulation } from './simulation.ts'
import { OWN_PEER, type Snippet, SNIPPETS } from './snippets.ts'
import { Trends } from './trends.tsx'

const EXAMPLE = { key: 'strategy', value: 'Hold 85 km/h' }

const inQuotes = (value: unknown): string => `“${String(value)}”`

export function App({ faults, target }: { faults?: Faults, target?: Target }): ReactElement {
  const kill = faults && ((name: string) => faults.obey({ type: 'kill', name }))
  return (
    <div className="page">
      <header className="masthead">
        <Brand />
        <nav aria-label="Sections">
          <a href="#mesh" onClick={jump}>The mesh</a>
          <a href="#ring" onClick={jump}>The ring</a>
          <a href="#own" onClick={jump} className="button" aria-label="Connect to my own">
            <span>Connect<span className="wide"> to my own</span></span>
          </a>
        </nav>
        <ThemeSwitch />
      </header>
      <main>
        {target === undefined ? <Pitch /> : <Connected target={target} faults={faults} />}
        <Dashboard faults={faults} />
        <Section id="mesh" title="Cut a wire. The data finds another way." snippets={SNIPPETS.mesh}>
          <>
            There is no broker to lose. Each peer forwards for the others, and redials for ever. When no route is left,
            values turn stale. They recover, and the charts fill in, without a line of your code.
          </>
          {faults instanceof Simulation ? <SimulatedMesh simulation={faults} /> : <LiveMesh faults={faults} />}
        </Section>
        <Section id="ring" title="Store a key. Kill its owner. Read it back." snippets={SNIPPETS.ring}>
          <>
            The peers form a Chord ring that keeps up to five copies of each key. This page stores nothing itself, and
            still reads and writes.
          </>
          <div className="panel">
            <RingPanel example={EXAMPLE} parse={String} format={inQuotes} kill={kill} />
          </div>
        </Section>
        <Section id="own" title="Connect to my own" snippets={OWN_PEER}>
          <>
            This page is a peer, so it can join your mesh. Run <code>npm start</code> in the repository for three real
            processes to try it on. For a mesh that is not a car, <code>pinet inspect</code> shows everything in it.
          </>
          <div className="panel"><ConnectForm target={target} /></div>
        </Section>
      </main>
      <footer>
        <Brand />
        <p className="hint">TypeScript on libp2p, for Node 20 and later and for browsers. MIT licence.</p>
        <code className="start">{FIRST_LINE}</code>
      </footer>
    </div>
  )
}

const FIRST_LINE = "import { createPeer } from 'pinet-mesh'"

function Pitch(): ReactElement {
  return (
    <div className="pitch">
      <h1>Every Pi, every browser, <em>one encrypted mesh.</em></h1>
      <div>
        <p>
          Calls, topics, live variables and a DHT for TypeScript, with no broker. This car's computers are real
          peers, running in your tab.
        </p>
        <code className="start">{FIRST_LINE}</code>
      </div>
    </div>
  )
}

function Connected({ target, faults }: { target: Target, faults?: Faults }): ReactElement {
  // The visitor who has cut the link needs no warning of it, which would also push the charts down.
  const isExpected = isCutOff(useFaultState(faults))
  return (
    <div className="connected">
      <h1>Your car <span className="mono">{target.connect.join(', ')}</span></h1>
      <a href="#">Run the simulation instead</a>
      {!isExpected && <ConnectionNotice />}
    </div>
  )
}

function Dashboard({ faults }: { faults?: Faults }): ReactElement {
  const alerts = useAlerts()
  return (
    <section aria-labelledby="dashboard" className="dashboard">
      <h2 id="dashboard" className="sr-only">Dashboard</h2>
      <div className="beside"><Cluster latest={alerts[0]} /><Code snippets={SNIPPETS.cluster} /></div>
      <div className="beside">
        <div className="panel history">
          {faults && <LinkSwitch faults={faults} />}
          <Trends />
          <AlertLog alerts={alerts} />
        </div>
        <Code snippets={SNIPPETS.trends} />
      </div>
    </section>
  )
}

interface SectionProps {
  id: string
  title: string
  snippets: readonly Snippet[]
  children: [lead: ReactNode, panel: ReactNode]
}

function Section({ id, title, snippets, children: [lead, panel] }: SectionProps): ReactElement {
  return (
    <section id={id} aria-labelledby={`${id}-title`} tabIndex={-1} className="chapter">
      <div className="lead"><h2 id={`${id}-title`}>{title}</h2><p>{lead}</p></div>
      <div className="beside">{panel}<Code snippets={snippets} /></div>
    </section>
  )
}

/** Follows a link within the page and leaves the fragment alone, since that may hold the connection. */
function jump(event: MouseEvent<HTMLAnchorElement>): void {
  event.preventDefault()
  const section = document.querySelector<HTMLElement>(event.currentTarget.hash)
  section?.focus({ preventScroll: true })
  section?.scrollIntoView()
}
