const ORIGIN = Symbol.for('pinet-mesh origin')

/** A moment on the clock of the run that made a value. Unlike `time`, it is exact, however the value travelled. */
export interface OriginTime {
  readonly boot: number
  /** That run's `now()`, in whole milliseconds. */
  readonly reading: number
  /** Of a live value: its watch was not given the one before it. */
  readonly skipped?: boolean
}

/** For the package's own code that joins history to live values. It gives nothing for a released peer's values. */
export function originOf(contextOrPoint: object): OriginTime | undefined {
  return (contextOrPoint as { [ORIGIN]?: OriginTime })[ORIGIN]
}

/** Not enumerable, so that users' comparisons and copies do not see it. */
export function withOrigin<T extends object>(contextOrPoint: T, origin: OriginTime): T {
  return Object.defineProperty(contextOrPoint, ORIGIN, { value: origin })
}
