import { PeerProvider } from 'pinet-mesh/react'
import { type ReactElement, StrictMode, useMemo, useSyncExternalStore } from 'react'
import { createRoot } from 'react-dom/client'
import { ConnectForm } from '../ui/connect-form.tsx'
import { Brand, ThemeSwitch } from '../ui/masthead.tsx'
import { optionsFor, readTarget } from '../ui/target.ts'
import { Inspector } from './inspector.tsx'

function onHashChange(notify: () => void): () => void {
  addEventListener('hashchange', notify)
  return () => removeEventListener('hashchange', notify)
}

/** The path of the command's bridge is a key to it, which should not show on a shared screen. */
function withoutPath(address: string): string {
  return address.replace(/(?<=\/\/[^/]+)\/.*/, '')
}

function Page(): ReactElement {
  const hash = useSyncExternalStore(onHashChange, () => location.hash)
  const target = useMemo(() => readTarget(hash), [hash])
  const options = useMemo(() => target && optionsFor(target, 'inspector'), [target])
  return (
    <>
      <header>
        <h1><Brand /> <span>inspector</span></h1>
        {target && <p className="mono">{target.connect.map(withoutPath).join(', ')}</p>}
        {target && <a className="button small" href="#">Disconnect</a>}
        <ThemeSwitch />
      </header>
      {target && options
        ? <PeerProvider key={hash} options={options}><Inspector target={target} /></PeerProvider>
        : <main className="welcome panel stack"><h2>Connect to a mesh</h2><ConnectForm /></main>}
    </>
  )
}

createRoot(document.getElementById('root') ?? document.body).render(<StrictMode><Page /></StrictMode>)
