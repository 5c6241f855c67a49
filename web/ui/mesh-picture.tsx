import type { CSSProperties, ReactElement, ReactNode } from 'react'

/** A place in the picture, in percent. On a narrow screen the picture is turned upright, and x runs down. */
export interface Point {
  readonly x: number
  readonly y: number
}

export interface MeshNode extends Point {
  readonly id: string
  readonly name: string
  readonly note: string
  readonly state: 'self' | 'live' | 'unreachable' | 'dead'
  readonly selected?: boolean
  readonly action?: Action
}

export interface MeshEdge {
  readonly from: string
  readonly to: string
  readonly state: 'up' | 'down' | 'cut'
  readonly bytesPerSecond?: number
  readonly label?: string
  readonly action?: Action
}

interface Action {
  readonly verb: string
  run(): void
}

/** With more peers than this, each is drawn as a dot and named only when it is pointed at or selected. */
const MOST_NAMED = 16
/** Bytes a second at which a link is drawn one step busier. Heartbeats alone stay below the first. */
const BUSY = [120, 1200, 4000]

export function MeshPicture(props: { nodes: MeshNode[], edges: MeshEdge[], children?: ReactNode }): ReactElement {
  const { nodes, children } = props
  const byId = new Map(nodes.map((node) => [node.id, node]))
  const edges = props.edges.flatMap((edge) => {
    const [a, b] = [byId.get(edge.from), byId.get(edge.to)]
    return a && b ? [{ ...edge, a, b, key: `${a.id} ${b.id}`, about: `${a.name} to ${b.name}` }] : []
  })
  return (
    <div className={nodes.length > MOST_NAMED ? 'mesh crowded' : 'mesh'}>
      {children}
      <svg className="wires" viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
        <g>
          {edges.map(({ key, a, b, state, bytesPerSecond = 0 }) => (
            <g key={key} className={state} data-load={BUSY.filter((least) => bytesPerSecond >= least).length}>
              <line x1={a.x} y1={a.y} x2={b.x} y2={b.y} />
              <line x1={a.x} y1={a.y} x2={b.x} y2={b.y} className="flow" />
            </g>
          ))}
        </g>
      </svg>
      {nodes.map(({ id, name, note, state, selected, action, x, y }) => (
        <Pin key={id} className={`node ${state}`} at={{ x, y }} about={name} action={action} selected={selected}>
          <b><span className={state === 'self' || state === 'live' ? 'dot' : 'dot down'} /><span>{name}</span></b>
          {' '}
          <small>{note}</small>
        </Pin>
      ))}
      {edges.map(({ key, a, b, about, state, label, action }) => label !== undefined && (
        <Pin key={key} className={`wire ${state}`} at={between(a, b)} about={about} action={action}>
          <span className="sr-only">{about} </span><small>{label}</small>
        </Pin>
      ))}
    </div>
  )
}

/** Even places on an ellipse, the first at the left. No three are in line, so no link hides behind a peer. */
export function onEllipse(index: number, count: number): Point {
  const angle = 2 * Math.PI * index / count
  return count === 1 ? { x: 50, y: 50 } : { x: 50 - 39 * Math.cos(angle), y: 50 - 36 * Math.sin(angle) }
}

/** Links through the centre would all have their labels there, so those stand nearer to one end. */
function between(a: Point, b: Point): Point {
  const share = Math.hypot(a.x + b.x - 100, a.y + b.y - 100) < 1 ? 0.36 : 0.5
  return { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share }
}

interface PinProps {
  className: string
  at: Point
  about: string
  action?: Action
  selected?: boolean
  children: ReactNode
}

function Pin({ className, at, about, action, selected, children }: PinProps): ReactElement {
  const style: CSSProperties & Record<'--x' | '--y', string> = { '--x': `${at.x}%`, '--y': `${at.y}%` }
  const shared = { className: `pin ${className}`, style, 'data-name': about }
  if (action === undefined) return <div {...shared}>{children}</div>
  return (
    <button {...shared} aria-current={selected} onClick={action.run}>
      <span className="sr-only">{action.verb} </span>
      {children}
      <small className="verb" aria-hidden="true">{action.verb}</small>
    </button>
  )
}
