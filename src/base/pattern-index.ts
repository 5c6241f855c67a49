interface Branch<T> {
  children: Map<string, Branch<T>>
  /** How many times each item was added here. */
  items: Map<T, number>
}

const MOST_CACHED = 20_000
const LONGEST_CACHED = 512

/** Finds the items whose pattern fits a name, at a cost that does not grow with the number of patterns. */
export class PatternIndex<T> {
  readonly #root: Branch<T> = { children: new Map(), items: new Map() }
  readonly #cache = new Map<string, readonly T[]>()
  readonly #accepts: (item: T, name: string) => boolean

  /** `accepts` narrows each result. It must always give the same answer, since results are cached. */
  constructor(accepts: (item: T, name: string) => boolean = () => true) {
    this.#accepts = accepts
  }

  add(pattern: string, item: T): void {
    let branch = this.#root
    for (const segment of pattern.split('.')) {
      const child = branch.children.get(segment) ?? { children: new Map(), items: new Map() }
      branch.children.set(segment, child)
      branch = child
    }
    branch.items.set(item, (branch.items.get(item) ?? 0) + 1)
    this.#cache.clear()
  }

  delete(pattern: string, item: T): void {
    prune(this.#root, pattern.split('.'), 0, item)
    this.#cache.clear()
  }

  /** Under any pattern. An item may come more than once. */
  all(branch = this.#root): T[] {
    return [...branch.items.keys(), ...[...branch.children.values()].flatMap((child) => this.all(child))]
  }

  match(name: string): readonly T[] {
    const cached = this.#cache.get(name)
    if (cached !== undefined) return cached
    const found = new Set<T>()
    collect(this.#root, name.split('.'), 0, found)
    const items = [...found].filter((item) => this.#accepts(item, name))
    if (this.#cache.size >= MOST_CACHED) this.#cache.clear()
    if (name.length <= LONGEST_CACHED) this.#cache.set(name, items)
    return items
  }
}

function prune<T>(branch: Branch<T>, segments: string[], depth: number, item: T): void {
  const segment = segments[depth]
  if (segment === undefined) {
    const count = branch.items.get(item) ?? 0
    if (count > 1) branch.items.set(item, count - 1)
    else branch.items.delete(item)
    return
  }
  const child = branch.children.get(segment)
  if (child === undefined) return
  prune(child, segments, depth + 1, item)
  if (child.items.size === 0 && child.children.size === 0) branch.children.delete(segment)
}

function collect<T>(branch: Branch<T> | undefined, segments: string[], depth: number, found: Set<T>): void {
  if (branch === undefined) return
  const segment = segments[depth]
  const here = segment === undefined ? branch : branch.children.get('**')
  for (const item of here?.items.keys() ?? []) found.add(item)
  if (segment === undefined) return
  if (segment !== '*') collect(branch.children.get(segment), segments, depth + 1, found)
  collect(branch.children.get('*'), segments, depth + 1, found)
}
