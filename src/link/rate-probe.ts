import { KiB } from '../base/limits.ts'
import { now } from '../base/time.ts'
import { type Meter, SAMPLE_BYTES } from './meter.ts'

/** Each size is tried only if the one before crossed too quickly to be timed, so a radio pays for just the first. */
const SIZES = [SAMPLE_BYTES, 4 * KiB, 32 * KiB]
const TIMEABLE_MS = 8
/** Under this round trip, a window grows quickly enough with no help from the largest probe. */
const FAR_MS = 100
/** One slow sample may be a busy process. */
const SAMPLES = 2
/** A slow path rarely has a round trip under this, so a low rate there is checked again now and then. */
const NEAR_MS = 40
const RECHECK_MS = 5000

/** Decides what padding to send on a quiet path, until its rate is known. Real traffic serves just as well. */
export class RateProbe {
  readonly #meter: Meter
  #from = 0
  #sent = 0
  #largest = 0
  #sentAt = 0

  constructor(meter: Meter) {
    this.#meter = meter
  }

  get isDone(): boolean {
    return this.#size() === 0
  }

  /** The bytes to send now, or 0. */
  next(): number {
    const { idleMs, isSlow, isLimit } = this.#meter
    if (idleMs < NEAR_MS && isSlow && !isLimit && now() - this.#sentAt > RECHECK_MS) this.restart()
    const size = this.#size()
    if (size === 0) return 0
    this.#sent++
    this.#sentAt = now()
    this.#largest = Math.max(this.#largest, size)
    return size
  }

  restart(): void {
    this.#from = this.#meter.rateSamples
    this.#sent = this.#largest = 0
  }

  #size(): number {
    const { rate, rateSamples, idleMs, isLan } = this.#meter
    if (isLan || this.#sent >= 2 * SIZES.length) return 0
    if (rateSamples < this.#from) this.restart()
    const sizes = idleMs < FAR_MS ? SIZES.slice(0, -1) : SIZES
    const wanted = sizes.find((size, i) => size / rate >= TIMEABLE_MS || i === sizes.length - 1) ?? 0
    const size = Math.min(wanted, sizes.find((one) => one > this.#largest) ?? wanted)
    const isNew = size > Math.max(SAMPLE_BYTES, this.#largest)
    return isNew || rateSamples - this.#from < SAMPLES ? size : 0
  }
}
