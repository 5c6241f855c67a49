import { PeerProvider, type PeerProviderProps } from 'pinet-mesh/react'
import { StrictMode } from 'react'
import { createRoot } from 'react-dom/client'
import { optionsFor, readTarget } from '../../web/ui/target.ts'
import { redialSoon } from '../car/faults.ts'
import { App } from './app.tsx'
import { LauncherFaults } from './faults.ts'
import { Simulation } from './simulation.ts'

/** With a mesh in the fragment the page joins that one. With none it runs the car itself. */
function follow(container: HTMLElement): void {
  const root = createRoot(container)
  let current: Simulation | LauncherFaults | undefined
  const show = async (): Promise<void> => {
    const { hash } = location
    const target = readTarget(hash)
    if (target === undefined && current instanceof Simulation) return
    void current?.stop()
    const key = new URLSearchParams(hash.slice(1)).get('launcher')
    const faults = current = target === undefined ? new Simulation() : key ? new LauncherFaults(key) : undefined
    const source: PeerProviderProps = faults instanceof Simulation
      ? { peer: await faults.start() }
      : { options: { ...optionsFor(target ?? { connect: [] }, 'dashboard'), reconnect: faults && redialSoon } }
    if (current !== faults) return
    root.render(
      <StrictMode>
        <PeerProvider key={hash} {...source}><App faults={faults} target={target} /></PeerProvider>
      </StrictMode>
    )
  }
  addEventListener('hashchange', () => void show())
  void show()
}

follow(document.getElementById('root') ?? document.body)
