import { PeerProvider } from 'pinet-mesh/react'
import { type ReactElement, StrictMode, useMemo, useSyncExternalStore } from 'react'
import { createRoot } from 'react-dom/client'
import { ConnectForm } from '../ui/connect-form.tsx'
import { optionsFor, readTarget, writeTarget } from '../ui/target.ts'
import { Header } from './header.tsx'
import { Inspector } from './inspector.tsx'
import { Scope } from './scope/scope.tsx'
import { useLayout } from './use-layout.ts'
import { useRecording } from './use-recording.ts'

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify)
  return () => removeEventListener('hashchange', notify)
}

/** The fragment without the layout, which changes with no new connection. */
function readConnection(): string {
  const target = readTarget(location.hash)
  return target ? writeTarget(target) : ''
}

function Page(): ReactElement {
  const connection = useSyncExternalStore(onHashChange, readConnection)
  const target = useMemo(() => readTarget(connection), [connection])
  const options = useMemo(() => target && optionsFor(target, 'inspector'), [target])
  const [layout, onChange] = useLayout()
  const recording = useRecording(onChange)
  if (target && options) {
    return (
      <PeerProvider key={connection} options={options}>
        <Inspector {...{ target, layout, onChange, recording }} />
      </PeerProvider>
    )
  }
  return (
    <>
      <Header recording={recording} />
      {recording.source
        ? <main className="board"><Scope source={recording.source} layout={layout} onChange={onChange} /></main>
        : (
            <main className="welcome panel stack">
              <h2>Connect to a mesh</h2>
              <ConnectForm />
              <p className="hint">Or drop a file of <code>pinet record</code> on this page.</p>
            </main>
          )}
    </>
  )
}

createRoot(document.getElementById('root') ?? document.body).render(<StrictMode><Page /></StrictMode>)
