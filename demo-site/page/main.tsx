import { PeerProvider } from 'pinet-mesh/react'
import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { optionsFor, readTarget } from '../../web/ui/target.ts'
import { App } from './app.tsx'
import { Simulation } from './simulation.ts'

/** With a mesh in the fragment the page joins that one. With none it runs the car itself. */
function follow(container: HTMLElement): void {
  const root = createRoot(container)
  let simulation: Simulation | undefined
  const show = async (): Promise<void> => {
    const { hash } = location
    const target = readTarget(hash)
    if (target === undefined && simulation !== undefined) return
    void simulation?.stop()
    const own = simulation = target === undefined ? new Simulation() : undefined
    const source = own ? { peer: await own.start() } : { options: optionsFor(target ?? { connect: [] }, 'dashboard') }
    if (simulation !== own) return
    root.render(
      <StrictMode>
        <PeerProvider key={hash} {...source}><App simulation={own} target={target} /></PeerProvider>
      </StrictMode>
    )
  }
  addEventListener('hashchange', () => void show())
  void show()
}

follow(document.getElementById('root') ?? document.body)
