/** Rates are in bytes a millisecond. */

/** Until more is known, a path is taken to be about as fast as a radio. */
const FIRST_RATE = 4
const LEAST_RATE = 0.25
/** With a round trip this short, a path is a cable or a good Wi-Fi until it shows otherwise. */
const LAN_MS = 5
const LAN_RATE = 2500
/** Below 1 Mbit/s. */
const SLOW_RATE = 125
/** Fewer bytes than this cross too quickly to show a rate, and queue too little to hide the delay. */
export const SAMPLE_BYTES = 160
/** The round trip of an empty path includes a packet of about this size. */
const SMALLEST_PACKET = 30
/** How far timers and scheduling blur any one measurement. */
const NOISE_MS = 1
/** The shortest round trip is measured afresh after this long, since it can also rise. */
const MEMORY_MS = 10_000
const DOUBT_MS = 250
/** A queue that stands for this long, over at least three samples, shows the true rate. */
const CONGESTED_MS = 300
const CONGESTED_QUEUE_MS = 50

/** One write that was acknowledged. */
export interface Sample {
  readonly time: number
  readonly bytes: number
  readonly roundTripMs: number
  /** What was in flight once it was written, and how long before it the first of that was. */
  readonly flightBytes: number
  readonly flightMs: number
  /** From the acknowledgement before the write to the write's own. */
  readonly ackGapMs: number
}

/** Estimates a path's delay and rate from its acknowledgements. */
export class Meter {
  /** The round trip with no queue. */
  idleMs = Infinity
  /** The latest round trip. */
  lastMs?: number
  /** How much longer than `idleMs` a round trip tends to take through no fault of this peer's. */
  jitterMs = 0
  /** The most that was ever in flight and arrived. No estimate is trusted far beyond it. */
  provenBytes = 0
  /** Samples that could show the rate, since it was last lowered. */
  rateSamples = 0
  #rate = 0
  /** The rate was shown by a standing queue. Otherwise it is a lower bound. */
  #isLimit = false
  #isInDoubt = false
  #idleSince = 0
  #recentLeastMs = Infinity
  #congestion?: { since: number, samples: number, rate: number }

  get rate(): number {
    if (this.isLan) return Math.max(this.#rate, LAN_RATE)
    return this.#rate === 0 ? FIRST_RATE : Math.max(this.#rate, LEAST_RATE)
  }

  get isLan(): boolean {
    return this.idleMs < LAN_MS && !this.#isLimit
  }

  get isSlow(): boolean {
    return this.rate < SLOW_RATE
  }

  /** Whether `rate` rests on a sample. On a fast path it is a lower bound. */
  get isMeasured(): boolean {
    return this.#rate > 0
  }

  get isLimit(): boolean {
    return this.#isLimit
  }

  /** A typical round trip, or a guess before the first. */
  get roundTripMs(): number {
    return this.idleMs === Infinity ? 300 : this.idleMs + this.jitterMs
  }

  /** Whether `idleMs` is so old that the window should narrow until an empty path has been timed. */
  isIdleOld(time: number): boolean {
    // What looked like a standing queue may be a longer way, as after a handover.
    return time - this.#idleSince > (this.#isInDoubt ? DOUBT_MS : Math.max(MEMORY_MS, 50 * this.idleMs))
  }

  /** Keeps `idleMs` for another while, since the path could not be emptied. */
  keepIdle(time: number): void {
    this.#idleSince = time
    this.#isInDoubt = false
  }

  /** `targetMs` is the round trip that the window aims at. `isFull`: the window was in use. */
  add(sample: Sample, targetMs: number, isFull: boolean): void {
    const { time, roundTripMs, flightBytes } = sample
    const isQuiet = flightBytes < SAMPLE_BYTES
    this.lastMs = roundTripMs
    this.provenBytes = Math.max(this.provenBytes, flightBytes)
    this.#recentLeastMs = Math.min(this.#recentLeastMs, roundTripMs)
    // With more in flight, the path's own queue would pass for distance.
    if (roundTripMs <= this.idleMs || (this.isIdleOld(time) && (isQuiet || !(isFull || this.#isInDoubt)))) {
      this.idleMs = Math.min(roundTripMs, isFull || this.#isInDoubt ? Infinity : this.#recentLeastMs)
      this.#isInDoubt = false
      this.#idleSince = time
      this.#recentLeastMs = Infinity
    }
    // The cap keeps one outage from passing for lasting jitter.
    if (isQuiet) this.jitterMs += (Math.min(roundTripMs - this.idleMs, 4 * this.jitterMs + 100) - this.jitterMs) / 4
    else this.#addRate(sample, targetMs)
  }

  #addRate({ time, bytes, roundTripMs, flightBytes, flightMs, ackGapMs }: Sample, targetMs: number): void {
    const queuedMs = roundTripMs - this.idleMs
    const delivered = flightBytes / Math.max(ackGapMs, flightMs, NOISE_MS)
    if (roundTripMs > targetMs + CONGESTED_QUEUE_MS) {
      const congestion = this.#congestion ??= { since: time, samples: 0, rate: 0 }
      congestion.rate = Math.max(congestion.rate, delivered, flightBytes / (flightMs + queuedMs))
      if (++congestion.samples < 3 || time - congestion.since < CONGESTED_MS) return this.#raise(delivered)
      this.#rate = congestion.rate
      this.#isLimit = this.#isInDoubt = true
      this.rateSamples = 0
      this.#congestion = undefined
      return
    }
    this.#congestion = undefined
    // These bytes passed the narrowest place within the time that the round trip was longer than an empty one.
    const burst = (flightBytes - SMALLEST_PACKET) / (flightMs + queuedMs + NOISE_MS)
    const alone = bytes < SAMPLE_BYTES ? 0 : (bytes - SMALLEST_PACKET) / (queuedMs + NOISE_MS)
    if (bytes >= SAMPLE_BYTES) this.rateSamples++
    // A sample that is itself the shortest round trip has nothing to be compared with.
    if (queuedMs > 0) this.#raise(Math.max(delivered, burst, alone))
    else this.#raise(delivered)
  }

  #raise(rate: number): void {
    if (rate > 2 * this.#rate) this.#isLimit = false
    if (rate > this.#rate) this.#rate = rate
  }
}
