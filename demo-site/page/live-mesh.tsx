import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useMemo } from 'react'
import { type MeshEdge, type MeshNode, MeshPicture, onEllipse } from '../../web/ui/mesh-picture.tsx'
import { usePoll } from '../../web/ui/poll.ts'
import { createSurvey } from '../../web/ui/survey.ts'
import { formatDistance, formatRate } from '../../web/ui/units.ts'
import { PROGRAMS } from '../car/index.ts'

/** A mesh outside the page, as its peers report it. A lost computer keeps its place. */
export function LiveMesh(): ReactElement {
  const peer = usePeer()
  const { peers: [self, ...others] = [], links = [] } = usePoll(useMemo(() => createSurvey(peer), [peer]), 1000) ?? {}
  const computers = Object.keys(PROGRAMS).map((name) => others.find((other) => other.name === name) ?? name)
  const all = [...self ? [self] : [], ...computers, ...others.filter((other) => !computers.includes(other))]
  const nodes = all.map((item, i): MeshNode => ({
    ...onEllipse(i, all.length),
    ...typeof item === 'string'
      ? { id: item, name: item, note: 'no route', state: 'dead' }
      : { id: item.id, name: item.name, note: formatDistance(item.hops), state: item === self ? 'self' : 'live' }
  }))
  const edges = links.map((link): MeshEdge =>
    ({ ...link, state: 'up', label: link.bytesPerSecond === undefined ? undefined : formatRate(link.bytesPerSecond) }))
  return (
    <div className="panel stack live-mesh">
      <p className="hint">If <code>npm start</code> runs these, kill and restart them from its terminal.</p>
      <MeshPicture nodes={nodes} edges={edges} />
    </div>
  )
}
