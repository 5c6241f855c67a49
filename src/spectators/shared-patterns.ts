import { overlaps } from '../base/names.ts'
import { PatternIndex } from '../base/pattern-index.ts'

/** Past this many, a spectator's pattern is widened to its invite's, so that no crowd can fill its member's record. */
const MOST_NARROW = 256

/** Asks the mesh once for each pattern that any spectator wants, and for no more than their invites grant. */
export class SharedPatterns {
  readonly #asked = new Map<string, { holders: number, withdraw: () => void }>()
  readonly #index = new PatternIndex<string>()

  /** `ask` returns the function that withdraws the pattern. */
  constructor(private readonly ask: (pattern: string) => () => void, private readonly onWithdrawn = (): void => {}) {}

  get patterns(): string[] {
    return [...this.#asked.keys()]
  }

  covers(name: string): boolean {
    return this.#asked.size > 0 && this.#index.match(name).length > 0
  }

  /** Returns the function that takes it back. */
  add(pattern: string, granted: readonly string[]): () => void {
    const releases = granted.filter((grant) => overlaps(grant, pattern)).map((grant) => {
      const narrow = intersect(grant, pattern)
      return this.#hold(this.#asked.has(narrow) || this.#asked.size < MOST_NARROW ? narrow : grant)
    })
    return () => releases.forEach((release) => release())
  }

  #hold(pattern: string): () => void {
    const asked = this.#asked.get(pattern) ?? { holders: 0, withdraw: this.ask(pattern) }
    this.#asked.set(pattern, asked)
    if (asked.holders++ === 0) this.#index.add(pattern, pattern)
    return () => {
      if (--asked.holders > 0) return
      this.#asked.delete(pattern)
      this.#index.delete(pattern, pattern)
      asked.withdraw()
      this.onWithdrawn()
    }
  }
}

/** The pattern of the names that fit both of two that overlap. */
function intersect(first: string, second: string): string {
  const [a, b] = [first.split('.'), second.split('.')]
  const segments = []
  for (let i = 0; i < Math.min(a.length, b.length); i++) {
    if (a[i] === '**' || b[i] === '**') return [...segments, ...(a[i] === '**' ? b : a).slice(i)].join('.')
    segments.push(a[i] === '*' ? b[i] : a[i])
  }
  return segments.join('.')
}
