import type { Meter } from './meter.ts'
import type { Path } from './path.ts'

/** A path that has stalled must answer without fault for this long before traffic returns. */
const FIRST_TRIAL_MS = 1000
/** The trial triples with each stall, so a path that comes and goes is left alone. */
const LONGEST_TRIAL_MS = 8000
const FORGIVEN_MS = 30_000
/** A path with the shorter round trip, but judged slower, has its rate measured again this often. */
const REMEASURE_MS = 15_000
/** A path is judged by how long it takes to deliver this much. */
const TYPICAL_BYTES = 4096

/** In milliseconds. */
export function costOf({ roundTripMs, rate }: Pick<Meter, 'roundTripMs' | 'rate'>): number {
  return roundTripMs / 2 + TYPICAL_BYTES / rate
}

type Health =
  | { is: 'good', since: number }
  | { is: 'stalled' }
  | { is: 'on trial', until: number }

interface History {
  health: Health
  trialMs: number
  measuredAt: number
}

/** Chooses which of a link's paths carries the traffic. */
export class Failover {
  readonly #histories = new WeakMap<Path, History>()

  isUsable(path: Path): boolean {
    return this.#histories.get(path)?.health.is !== 'stalled'
  }

  isGood(path: Path): boolean {
    return (this.#histories.get(path)?.health.is ?? 'good') === 'good'
  }

  /** `active` keeps the traffic unless another path is healthier, or as healthy and clearly better. */
  choose(paths: readonly Path[], active: Path | undefined, time: number): Path | undefined {
    for (const path of paths) this.#review(path, active, time)
    let best = active
    for (const path of paths) {
      const lead = best === undefined ? 1 : this.#rank(best) - this.#rank(path)
      if (lead > 0 || (lead === 0 && this.isUsable(path) && isBetter(path, best ?? path, best === active))) best = path
    }
    return best
  }

  #rank(path: Path): number {
    if (!this.isUsable(path)) return 4
    return (this.isGood(path) ? 0 : 2) + (path.remote.standby ? 1 : 0)
  }

  #review(path: Path, active: Path | undefined, time: number): void {
    const history = this.#histories.get(path) ??
      { health: { is: 'good', since: time }, trialMs: FIRST_TRIAL_MS / 3, measuredAt: time }
    this.#histories.set(path, history)
    const { health } = history
    if (path.heartbeat.isStalled) {
      if (health.is === 'stalled') return
      const isForgiven = health.is === 'good' && time - health.since > FORGIVEN_MS
      history.trialMs = isForgiven ? FIRST_TRIAL_MS : Math.min(3 * history.trialMs, LONGEST_TRIAL_MS)
      history.health = { is: 'stalled' }
    } else if (health.is === 'stalled') {
      history.health = { is: 'on trial', until: time + history.trialMs }
      path.probe.restart()
    } else if (health.is === 'on trial') {
      if (time >= health.until) history.health = { is: 'good', since: time }
      else if (!path.heartbeat.isWaiting && path.heartbeat.mayAsk(time)) path.ping()
    } else if (active !== undefined && time - history.measuredAt > REMEASURE_MS && !path.remote.standby) {
      history.measuredAt = time
      if (path.meter.idleMs < active.meter.idleMs) path.probe.restart()
    }
  }
}

function isBetter(path: Path, than: Path, isInUse: boolean): boolean {
  const cost = costOf(path.meter)
  return path.meter.lastMs !== undefined && (isInUse ? 1.5 * cost + 10 : cost) < costOf(than.meter)
}
