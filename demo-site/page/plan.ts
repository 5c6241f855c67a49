import type { Point } from '../../web/ui/mesh-picture.tsx'

/** A peer of the simulation: where it is drawn, and whom it dials. */
export interface Station extends Point {
  readonly name: string
  readonly dials: readonly string[]
}

export const DASHBOARD: Station = { name: 'dashboard', x: 10, y: 50, dials: ['systems', 'logger'] }

/** They start first, since the gauges need them. */
export const COMPUTERS: readonly Station[] = [
  { name: 'systems', x: 27, y: 27, dials: [] },
  { name: 'motor', x: 53, y: 27, dials: ['systems'] },
  { name: 'battery', x: 53, y: 73, dials: ['systems', 'motor'] }
]

/** The rest of the team. Each follows the car's speed, forwards for the others, and stores a share of the ring. */
export const CREW: readonly Station[] = [
  { name: 'logger', x: 27, y: 73, dials: ['systems', 'battery'] },
  { name: 'radio', x: 70, y: 50, dials: ['motor', 'battery'] },
  { name: 'chase', x: 92, y: 27, dials: ['radio'] },
  { name: 'pit', x: 92, y: 73, dials: ['battery', 'chase'] }
]

/** What "Add a peer" adds, in this order. */
export const SPARES: readonly Station[] = [
  { name: 'scout', x: 76, y: 8, dials: ['motor', 'chase'] },
  { name: 'laptop', x: 76, y: 92, dials: ['battery', 'pit'] },
  { name: 'phone', x: 6, y: 8, dials: ['systems'] },
  { name: 'tablet', x: 6, y: 92, dials: ['logger'] }
]
