import type { Point } from '../../web/ui/mesh-picture.tsx'
import { DASHBOARD_NAME } from '../car/carriers.ts'

/** A peer of the simulation: where it is drawn, and whom it dials. */
export interface Station extends Point {
  readonly name: string
  readonly dials: readonly string[]
}

export const DASHBOARD: Station = { name: DASHBOARD_NAME, x: 7, y: 50, dials: ['systems', 'logger'] }

/** They start first, since the gauges need them. */
export const COMPUTERS: readonly Station[] = [
  { name: 'systems', x: 34, y: 27, dials: [] },
  { name: 'motor', x: 58, y: 27, dials: ['systems'] },
  { name: 'battery', x: 58, y: 73, dials: ['systems', 'motor'] }
]

/** The rest of the team. Each follows the car's speed, forwards for the others, and stores a share of the ring. */
export const CREW: readonly Station[] = [
  { name: 'logger', x: 34, y: 73, dials: ['systems', 'battery'] },
  { name: 'modem', x: 73, y: 50, dials: ['motor', 'battery'] },
  { name: 'chase', x: 93, y: 27, dials: ['modem'] },
  { name: 'pit', x: 93, y: 73, dials: ['battery', 'chase'] }
]

/** What "Add a peer" adds, in this order. */
export const SPARES: readonly Station[] = [
  { name: 'scout', x: 80, y: 8, dials: ['motor', 'chase'] },
  { name: 'laptop', x: 80, y: 92, dials: ['battery', 'pit'] },
  { name: 'phone', x: 6, y: 8, dials: ['systems'] },
  { name: 'tablet', x: 6, y: 92, dials: ['logger'] }
]
