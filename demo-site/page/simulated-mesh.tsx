import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useMemo, useReducer } from 'react'
import { type MeshEdge, type MeshNode, MeshPicture } from '../../web/ui/mesh-picture.tsx'
import { usePoll } from '../../web/ui/poll.ts'
import { createMeter, linkKey } from '../../web/ui/survey.ts'
import { formatDistance, formatRate } from '../../web/ui/units.ts'
import { CALM, useVariable } from './hooks.ts'
import { DASHBOARD } from './plan.ts'
import { Readout } from './readout.tsx'
import type { Simulation } from './simulation.ts'

/** The simulation's mesh, where a click cuts a link or kills a peer. */
export function SimulatedMesh({ simulation }: { simulation: Simulation }): ReactElement {
  const [, redraw] = useReducer((count: number) => count + 1, 0)
  const act = (change: () => unknown) => (): void => {
    void Promise.resolve(change()).then(redraw)
    redraw()
  }
  const read = useMemo(() => {
    const meter = createMeter()
    return () => new Map(meter(simulation.links()).map((link) => [linkKey(link.from, link.to), link]))
  }, [simulation])
  const links = usePoll(read, 700)
  const topology = usePeer()?.topology() ?? []

  const nodes = simulation.stations.map((station): MeshNode => {
    const { name } = station
    const hops = topology.find((peer) => peer.name === name)?.hops
    const node = { ...station, id: name, note: hops === undefined ? 'no route' : formatDistance(hops) }
    if (station === DASHBOARD) return { ...node, state: 'self' }
    if (!simulation.isAlive(name)) {
      const action = { verb: 'Revive', run: act(() => simulation.revive(station)) }
      return { ...node, state: 'dead', note: 'killed', action }
    }
    const state = hops === undefined ? 'unreachable' : 'live'
    return { ...node, state, action: { verb: 'Kill', run: act(() => simulation.kill(name)) } }
  })

  const edges = simulation.stations.flatMap(({ name: from, dials }) => dials.map((to): MeshEdge => {
    if (simulation.isCut(from, to)) {
      const action = { verb: 'Mend', run: act(() => simulation.mend(from, to)) }
      return { from, to, state: 'cut', label: 'cut', action }
    }
    if (!simulation.isAlive(from) || !simulation.isAlive(to)) return { from, to, state: 'down' }
    const link = links?.get(linkKey(from, to))
    const rate = link?.bytesPerSecond
    const action = { verb: 'Cut', run: act(() => simulation.cut(from, to)) }
    const label = rate === undefined ? link ? 'linked' : 'dialling' : formatRate(rate)
    return { from, to, state: link ? 'up' : 'down', bytesPerSecond: rate, label, action }
  }))

  const spare = simulation.nextSpare
  const add = act(() => spare && simulation.revive(spare))
  const repair = act(() => simulation.repair())
  return (
    <div className="panel stack simulated">
      <div className="toolbar">
        <p className="hint">Press a link to cut it, or a peer to kill it. Press again to undo.</p>
        <button className="button" disabled={!spare} onClick={add}>Add a peer</button>
        <button className="button" disabled={simulation.isWhole} onClick={repair}>Repair all</button>
      </div>
      <MeshPicture nodes={nodes} edges={edges}><CarOutline /></MeshPicture>
      <Received />
    </div>
  )
}

/** One value of each computer as the dashboard gets it, so that the visitor sees what a cut does to it. */
function Received(): ReactElement {
  return (
    <dl className="received">
      <Readout label="systems" unit="W" digits={0} reading={useVariable('solar.power', CALM)} />
      <Readout label="motor" unit="km/h" digits={1} reading={useVariable('motor.speed', CALM)} />
      <Readout label="battery" unit="V" digits={1} reading={useVariable('battery.volts', CALM)} />
    </dl>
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
        {wheels.map(([x, y]) => <rect key={`${x} ${y}`} x={x} y={y} width="9" height="5" rx="1" ry="2" />)}
        <path d="M0 50C0 24 8 12 26 12c20 0 38 1 49 7q3 1.5 3 7v48q0 5.5-3 7c-11 6-29 7-49 7C8 88 0 76 0 50z" />
        <path className="cells" d={cells.join('')} />
      </g>
    </svg>
  )
}
