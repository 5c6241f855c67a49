import { POSITIONS, type Span } from '../replica/index.ts'

/** A place on the ring, and how to reach whoever is there. A peer that moves is a new node. */
export interface Node {
  readonly address: number
  readonly position: number
}

/** The positions after `from`, up to and including `to`. If the two are equal, it is the whole ring. */
export interface Arc {
  readonly from: number
  readonly to: number
}

export function isSame(a: Node | undefined, b: Node | undefined): boolean {
  return a?.address === b?.address && a?.position === b?.position
}

/** Clockwise. */
export function distance(from: number, to: number): number {
  return to >= from ? to - from : to - from + POSITIONS
}

export function covers({ from, to }: Arc, position: number): boolean {
  return from === to || distance(position, to) < distance(from, to)
}

export function isBetween(from: Node, node: Node, to: Node): boolean {
  return node.position !== to.position && covers({ from: from.position, to: to.position }, node.position)
}

/** An arc that passes zero is two spans. */
export function spansOf({ from, to }: Arc): Span[] {
  return from < to ? [[from + 1, to + 1]] : [[0, to + 1], [from + 1, POSITIONS]]
}
