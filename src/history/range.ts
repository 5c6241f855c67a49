/** The key of an option of `vars.history` that only the follower uses. */
export const RANGE = Symbol.for('pinet-mesh history range')

/** Narrows a query to an exact stretch of one run of the owner, and takes the details of the answer. */
export interface Range {
  readonly boot: number
  /** That run's times, both included. */
  readonly since: number
  readonly until: number
  /** `readings` has that run's time of each point. The owner has every value after `completeAfter`. */
  onAnswer(readings: number[], completeAfter: number): void
}
