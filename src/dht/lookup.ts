import { covers, distance, type Node } from './circle.ts'

/** All that one node knows of the ring. */
export interface View {
  readonly predecessor?: Node
  readonly successors: readonly Node[]
  readonly fingers: readonly Node[]
}

export interface Found {
  readonly owner: Node
  readonly view: View
  /** The nodes that answered, from the first to the owner. */
  readonly path: Node[]
  /** Nodes that were asked and did not answer. */
  readonly timeouts: number
}

/**
 * Chord's iterative lookup. Each step asks the known node that most closely precedes the target, until a successor
 * list reaches past it. `viewOf` gives nothing for a dead node, and the next best is tried.
 */
export async function findOwner(
  start: Node,
  target: number,
  viewOf: (node: Node) => Promise<View | undefined>
): Promise<Found | undefined> {
  const views = new Map<number, View | undefined>()
  const path: Node[] = []
  let timeouts = 0
  const visit = async (node: Node): Promise<View | undefined> => {
    if (!views.has(node.position)) {
      views.set(node.position, await viewOf(node))
      if (views.get(node.position) === undefined) timeouts++
    }
    const view = views.get(node.position)
    if (view !== undefined) path.push(node)
    return view
  }
  const past = ({ position }: Node): number => distance(target, position)
  /** A node that has just joined may be known only to its successor. */
  const finish = async (owner: Node, view: View): Promise<Found> => {
    const { predecessor } = view
    const earlier = predecessor && past(predecessor) < past(owner) ? await visit(predecessor) : undefined
    return predecessor && earlier ? finish(predecessor, earlier) : { owner, view, path, timeouts }
  }

  let untried = [start]
  for (let node = untried.pop(); node !== undefined; node = untried.pop()) {
    const view = await visit(node)
    if (view === undefined) continue
    const { predecessor, successors, fingers } = view
    const { position } = node
    const owns = predecessor !== undefined && covers({ from: predecessor.position, to: position }, target)
    if (owns || position === target || successors.length === 0) return finish(node, view)
    for (const successor of successors) {
      const theirs = covers({ from: position, to: successor.position }, target) ? await visit(successor) : undefined
      if (theirs !== undefined) return finish(successor, theirs)
    }
    untried = [...untried, ...successors, ...fingers]
      .filter((other) => !views.has(other.position))
      .sort((a, b) => past(a) - past(b))
    // Several nodes may have named the same one.
    untried = untried.filter((other, i) => other.position !== untried[i + 1]?.position)
  }
  // Nobody names a live node past the target, so it falls to the first of those that answered.
  const [first] = [...path].sort((a, b) => past(a) - past(b))
  const view = first && (first === path.at(-1) ? views.get(first.position) : await visit(first))
  return first && view && finish(first, view)
}
