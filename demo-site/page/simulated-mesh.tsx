import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useMemo } from 'react'
import { type MeshNode, MeshPicture } from '../../web/ui/mesh-picture.tsx'
import { usePoll } from '../../web/ui/poll.ts'
import { createMeter } from '../../web/ui/survey.ts'
import { formatDistance } from '../../web/ui/units.ts'
import { cuttable, FaultToolbar, killable, Received } from './fault-picture.tsx'
import { useFaultState } from './faults.ts'
import { DASHBOARD } from './plan.ts'
import type { Simulation } from './simulation.ts'

/** The simulation's mesh, where a click cuts a link or kills a peer. */
export function SimulatedMesh({ simulation }: { simulation: Simulation }): ReactElement | undefined {
  const state = useFaultState(simulation)
  const read = useMemo(() => {
    const meter = createMeter()
    return () => meter(simulation.links())
  }, [simulation])
  const links = usePoll(read, 700) ?? []
  const topology = usePeer()?.topology() ?? []
  if (state === undefined) return

  const nodes = simulation.stations.map((station): MeshNode => {
    const { name } = station
    const hops = topology.find((peer) => peer.name === name)?.hops
    if (station === DASHBOARD) return { ...station, id: name, note: formatDistance(0), state: 'self' }
    return { ...station, ...killable(simulation, state, name, hops === undefined ? undefined : formatDistance(hops)) }
  })
  const spare = simulation.nextSpare
  const add = (): void => spare && void simulation.revive(spare)
  return (
    <div className="panel stack simulated">
      <FaultToolbar faults={simulation} state={state}>
        <button className="button" disabled={!spare} onClick={add}>Add a peer</button>
      </FaultToolbar>
      <MeshPicture nodes={nodes} edges={cuttable(simulation, state, links, 'dialling')}><CarOutline /></MeshPicture>
      <Received />
    </div>
  )
}

/** The car from above, nose to the left, around the peers that ride in it. */
function CarOutline(): ReactElement {
  const wheels = [[19, 9], [19, 86], [56, 11], [56, 84]]
  const cells = Array.from({ length: 14 * 8 }, (_, i) =>
    `M${17 + 4 * (i % 14)} ${20.3 + 7.5 * Math.floor(i / 14)}h3.7v6.9h-3.7z`)
  return (
    <svg className="outline" viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
      <g>
        <g transform="translate(20) scale(0.77 1)">
          {wheels.map(([x, y]) => <rect key={`${x} ${y}`} x={x} y={y} width="9" height="5" rx="1" ry="2" />)}
          <path d="M0 50C0 24 8 12 26 12c20 0 38 1 49 7q3 1.5 3 7v48q0 5.5-3 7c-11 6-29 7-49 7C8 88 0 76 0 50z" />
          <path className="cells" d={cells.join('')} />
        </g>
      </g>
    </svg>
  )
}
