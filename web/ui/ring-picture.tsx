import type { DhtLookup, RingMember } from 'pinet-mesh'
import type { ReactElement } from 'react'

const RADIUS = 112
/** The least share of the circle between two names. */
const NAME_GAP = 0.052
/** In a larger ring only the members that take part in the lookup are named. */
const MOST_NAMED = 14
const LONGEST_NAME = 9
export const HOP_MS = 550

interface RingPictureProps {
  members: readonly RingMember[]
  lookup?: DhtLookup
  /** A new one plays the hops again. */
  run: number
}

/** The members at their real places on the ring, and one key's lookup, owner and copies. */
export function RingPicture({ members, lookup, run }: RingPictureProps): ReactElement {
  const { path = [], replicas = [] } = lookup ?? {}
  const has = (list: readonly RingMember[], { id }: RingMember): boolean => list.some((other) => other.id === id)
  const lost = replicas.filter((replica) => !has(members, replica))
  const all = [...members, ...lost].sort((a, b) => a.position - b.position)
  const named = all.filter((member) => all.length <= MOST_NAMED || has(path, member) || has(replicas, member))
  const turns = spread(named.map(({ position }) => position))
  const roleOf = (member: RingMember): string =>
    has(lost, member) ? 'lost' : member.id === lookup?.owner.id ? 'owner' : has(replicas, member) ? 'copy' : 'member'
  const description = `The ring: ${members.map(({ name }) => name).join(', ') || 'empty'}`

  return (
    <svg className="ring" viewBox="-205 -158 410 316" role="img" aria-label={description}>
      <circle className="rim" r={RADIUS} />
      {lookup && <path className="span" d={along(lookup.position, (replicas.at(-1) ?? lookup.owner).position)} />}
      {named.map((member, i) => <Name key={member.id} member={member} turn={turns[i] ?? 0} role={roleOf(member)} />)}
      <g key={run}>
        {path.map((to, i) => <Hop key={i} index={i} from={path[i - 1]} to={to} />)}
      </g>
      <g className="asker"><rect x={-35} y={-12} width={70} height={24} rx={8} /><text>this page</text></g>
      {all.map((member) => {
        const [x, y] = at(member.position, RADIUS)
        return <circle key={member.id} className={roleOf(member)} cx={x} cy={y} r={all.length > 40 ? 3 : 6.5} />
      })}
      {lookup && (
        <path className="key" d="m0-104 6 10h-12z" style={{ transform: `rotate(${lookup.position}turn)` }} />
      )}
    </svg>
  )
}

function Name({ member, turn, role }: { member: RingMember, turn: number, role: string }): ReactElement {
  const { name, position } = member
  const short = name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name
  const [x, y] = at(turn, RADIUS + 27)
  const anchor = Math.abs(x) < 30 ? 'middle' : x > 0 ? 'start' : 'end'
  return (
    <g className={`name ${role}`}>
      <path d={`M${at(position, RADIUS)}L${at(turn, RADIUS + 20)}`} />
      <text x={x} y={y} textAnchor={anchor}>{short}</text>
    </g>
  )
}

/** The first hop is from the page, in the middle. The others bend toward it, and keep clear of it. */
function Hop({ index, from, to }: { index: number, from?: RingMember, to: RingMember }): ReactElement {
  const end = at(to.position, RADIUS)
  const start = at(from?.position ?? 0, from ? RADIUS : 0)
  const gap = ahead(from?.position ?? 0, to.position)
  const side = (from?.position ?? 0) + gap / 2 + (gap > 0.5 ? 0.5 : 0)
  const bend = from ? at(side, RADIUS * (0.6 + 0.3 * Math.sin(Math.PI * gap) ** 8)) : at(to.position, RADIUS * 0.7)
  const middle = (axis: 0 | 1): number => (start[axis] + 2 * bend[axis] + end[axis]) / 4
  return (
    <g className="hop" style={{ animationDelay: `${index * HOP_MS}ms` }}>
      <path d={`M${start}Q${bend} ${end}`} pathLength={1} />
      <circle cx={middle(0)} cy={middle(1)} r={8.5} />
      <text x={middle(0)} y={middle(1)}>{index + 1}</text>
    </g>
  )
}

function at(turn: number, radius: number): [x: number, y: number] {
  return [radius * Math.sin(2 * Math.PI * turn), -radius * Math.cos(2 * Math.PI * turn)]
}

function ahead(from: number, to: number): number {
  return (to - from + 1) % 1
}

function along(from: number, to: number): string {
  return `M${at(from, RADIUS)}A${RADIUS} ${RADIUS} 0 ${ahead(from, to) > 0.5 ? 1 : 0} 1 ${at(to, RADIUS)}`
}

/** Members may sit side by side, so their names push each other apart. The order stays. */
function spread(positions: number[]): number[] {
  let turns = positions
  for (let round = 0; round < 40; round++) {
    turns = turns.map((turn, i, all) => {
      const before = all[i - 1] ?? (all.at(-1) ?? turn) - 1
      const after = all[i + 1] ?? (all[0] ?? turn) + 1
      // Names are wide, so they need more room at the top and the bottom.
      const gap = NAME_GAP * (0.5 + 0.8 * Math.cos(2 * Math.PI * turn) ** 4)
      return turn + (Math.max(0, gap - (turn - before)) - Math.max(0, gap - (after - turn))) / 2
    })
  }
  return turns
}
