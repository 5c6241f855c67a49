import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useMemo } from 'react'
import { type MeshEdge, type MeshNode, MeshPicture, onEllipse } from '../../web/ui/mesh-picture.tsx'
import { usePoll } from '../../web/ui/poll.ts'
import { createSurvey, linkKey } from '../../web/ui/survey.ts'
import { formatDistance, formatRate } from '../../web/ui/units.ts'
import { DASHBOARD_NAME } from '../car/carriers.ts'
import { PROGRAMS } from '../car/index.ts'
import { cuttable, FaultToolbar, killable, Received } from './fault-picture.tsx'
import { type Faults, useFaultState } from './faults.ts'

/** A mesh outside the page, as its peers report it. A lost computer keeps its place. */
export function LiveMesh({ faults }: { faults?: Faults }): ReactElement {
  const peer = usePeer()
  const state = useFaultState(faults)
  const { peers = [], links = [] } = usePoll(useMemo(() => createSurvey(peer), [peer]), 1000) ?? {}
  const computers = Object.keys(PROGRAMS)
  const names = new Map(peers.map(({ id, name, hops }) => [id, hops === 0 ? DASHBOARD_NAME : name]))
  const all = [...new Set([DASHBOARD_NAME, ...computers, ...names.values()])]

  const nodes = all.map((name, i): MeshNode => {
    const hops = peers.find(({ id }) => names.get(id) === name)?.hops
    const note = hops === undefined ? undefined : formatDistance(hops)
    const place = onEllipse(i, all.length)
    if (faults && state && computers.includes(name)) return { ...place, ...killable(faults, state, name, note) }
    return { ...place, id: name, name, note: note ?? 'no route', state: i === 0 ? 'self' : note ? 'live' : 'dead' }
  })
  const named = links.map((link) => ({ ...link, from: names.get(link.from) ?? '', to: names.get(link.to) ?? '' }))
  const wires = faults && state ? cuttable(faults, state, named, 'no news') : []
  const others = named
    .filter((link) => !wires.some(({ from, to }) => linkKey(from, to) === linkKey(link.from, link.to)))
    .map(({ from, to, bytesPerSecond: rate }): MeshEdge =>
      ({ from, to, state: 'up', bytesPerSecond: rate, label: rate === undefined ? undefined : formatRate(rate) }))
  return (
    <div className="panel stack live-mesh">
      {faults && state
        ? <FaultToolbar faults={faults} state={state} />
        : <p className="hint">This is your mesh, so the wires are yours to pull. The picture follows.</p>}
      <MeshPicture nodes={nodes} edges={[...wires, ...others]} />
      <Received />
    </div>
  )
}
