import { POSITIONS, readCount, readList } from '../replica/index.ts'
import type { Node } from './circle.ts'
import type { View } from './lookup.ts'

export function readPosition(value: unknown): number {
  return readCount(value, POSITIONS - 1)
}

export function packNodes(nodes: readonly Node[]): unknown[] {
  return nodes.map(({ address, position }) => [address, position])
}

export function readNodes(packed: unknown): Node[] {
  return readList(packed).map(readList)
    .map(([address, position]) => ({ address: readCount(address), position: readPosition(position) }))
}

export function packView({ predecessor, successors, fingers }: View): unknown[] {
  return [predecessor === undefined ? [] : [predecessor], successors, fingers].map(packNodes)
}

export function readView(packed: unknown): View {
  const [predecessors, successors, fingers] = readList(packed)
  return { predecessor: readNodes(predecessors)[0], successors: readNodes(successors), fingers: readNodes(fingers) }
}
