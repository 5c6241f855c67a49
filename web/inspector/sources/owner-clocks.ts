import type { OriginTime } from '../../../src/base/origin-time.ts'

/** An estimate that moves by less than this is not worth moving every sample for. */
const TOLERANCE_MS = 25

/**
 * Gives each owner's values their times by one offset. A value's own `time` follows an estimate that keeps improving,
 * so the same sample, live and from history, would not land on the same spot.
 */
export class OwnerClocks {
  readonly #byOwner = new Map<string, { boot: number | undefined, offset: number }>()

  /** `onShift` has to move all that is kept of an owner: the estimate has moved, or this computer's clock was set. */
  constructor(private readonly onShift: (owner: string, ms: number) => void) {}

  /** `origin` is the same moment on the owner's clock. An older owner gives none, and counts from its arrival. */
  timeOf(owner: string, time: number, origin: OriginTime | undefined): number {
    const boot = origin?.boot
    const reading = origin?.reading || Math.round(time - Date.now() + performance.now())
    const offset = Math.round(time - reading)
    const known = this.#byOwner.get(owner)
    const isSameRun = known !== undefined && known.boot === boot
    if (isSameRun && Math.abs(offset - known.offset) <= TOLERANCE_MS) return reading + known.offset
    this.#byOwner.set(owner, { boot, offset })
    if (isSameRun) this.onShift(owner, offset - known.offset)
    return reading + offset
  }
}
