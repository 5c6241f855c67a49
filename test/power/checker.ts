/** A write to one field of one key. A `set` or a `delete` is a write to each field. */
export interface Write {
  /** True time. No two writes to one key overlap. */
  readonly time: number
  readonly value: unknown
  /** Acknowledged, and kept by a disk or by members that have stayed up. */
  readonly mustSurvive: boolean
  /** The same for the writes of runs that have met, directly or through others. */
  readonly circle: unknown
  /** Its circle is the one that is running now. */
  readonly isLive: boolean
  /** Its member's disk had every write from before this time. */
  readonly knewUpTo: number
}

/** The rule of docs/storage.md: whether the peers can know that `later` came after `earlier`. */
export function isKnownLater(later: Write, earlier: Write): boolean {
  return later.time > earlier.time && (later.circle === earlier.circle || later.isLive || earlier.time < later.knewUpTo)
}

/** What a field may hold after these writes. */
export function allowedValues(writes: Write[]): unknown[] {
  const standing = writes.filter((write) => !writes.some((other) => other.mustSurvive && isKnownLater(other, write)))
  return [...standing.map(({ value }) => value), ...writes.some(({ mustSurvive }) => mustSurvive) ? [] : [undefined]]
}
