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

/** Bytes that all passed the path's narrowest place, and whose acknowledgement came within `spanMs` of the first. */
interface Burst {
  readonly bytes: number
  readonly spanMs: number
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
  /** What the latest sample alone shows of the rate. */
  lastRate = 0
  /** The rate was shown by a standing queue. Otherwise it is a lower bound. */
  isLimit = false
  #delivered = 0
  /** The quickest so far. It is kept as it was, since a better `idleMs` changes what it shows. */
  #burst?: Burst
  #isInDoubt = false
  #idleSince = 0
  #firstSampleAt?: number
  /** A quiet write that left after the first sample has been timed too. One busy moment cannot have delayed both. */
  #isIdleChecked = false
  #recentLeastMs = Infinity
  #congestion?: { since: number, samples: number, rate: number }

  get rate(): number {
    const measured = Math.max(this.#delivered, this.#rateOf(this.#burst))
    if (this.isLan) return Math.max(measured, LAN_RATE)
    return Math.max(measured, this.isMeasured ? LEAST_RATE : FIRST_RATE)
  }

  get isMeasured(): boolean {
    return this.isLimit || this.#burst !== undefined
  }

  get isLan(): boolean {
    return this.idleMs < LAN_MS && !this.isLimit
  }

  get isSlow(): boolean {
    return this.rate < SLOW_RATE
  }

  /** A typical round trip, or a guess before the first. */
  get roundTripMs(): number {
    return this.idleMs === Infinity ? 300 : this.idleMs + this.jitterMs
  }

  /** Whether `idleMs` is so old that the path should be emptied and timed. */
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
    // A sample that is itself clearly the shortest round trip has nothing to be compared with.
    const isComparable = roundTripMs > this.idleMs - 2 * NOISE_MS
    this.lastMs = roundTripMs
    this.#isIdleChecked ||= time - roundTripMs >= (this.#firstSampleAt ??= time) - NOISE_MS && isQuiet
    this.provenBytes = Math.max(this.provenBytes, flightBytes)
    // Steady traffic may have no quiet sample. If its crossing passed for distance, the path would look fast.
    const emptyMs = Math.max(Math.min(roundTripMs, this.idleMs), roundTripMs - (isQuiet ? 0 : flightBytes / this.rate))
    this.#recentLeastMs = Math.min(this.#recentLeastMs, emptyMs)
    // With more in flight, the path's own queue would pass for distance.
    const needsQuiet = isFull || this.#isInDoubt
    if (roundTripMs <= this.idleMs || (this.isIdleOld(time) && (isQuiet || !needsQuiet))) {
      const idleMs = needsQuiet ? roundTripMs : Math.min(roundTripMs, this.#recentLeastMs)
      if (idleMs > this.idleMs && this.#burst !== undefined) {
        this.#burst = { ...this.#burst, spanMs: this.#burst.spanMs + idleMs - this.idleMs }
      }
      this.idleMs = idleMs
      this.#recentLeastMs = Infinity
      this.keepIdle(time)
    }
    if (!isQuiet) return this.#addRate(sample, targetMs, isComparable)
    // The cap keeps one outage from passing for lasting jitter.
    this.jitterMs += (Math.min(roundTripMs - this.idleMs, 4 * this.jitterMs + 100) - this.jitterMs) / 4
  }

  #addRate(sample: Sample, targetMs: number, isComparable: boolean): void {
    const { time, bytes, roundTripMs, flightBytes, flightMs, ackGapMs } = sample
    const before = this.rate
    const delivered = flightBytes / Math.max(ackGapMs, flightMs, NOISE_MS)
    const flight = { bytes: flightBytes, spanMs: flightMs + roundTripMs }
    this.#delivered = Math.max(this.#delivered, delivered)
    this.lastRate = Math.max(delivered, this.#rateOf(flight))
    if (roundTripMs > targetMs + CONGESTED_QUEUE_MS) {
      const congestion = this.#congestion ??= { since: time, samples: 0, rate: 0 }
      congestion.rate = Math.max(congestion.rate, this.lastRate)
      if (++congestion.samples < 3 || time - congestion.since < CONGESTED_MS) return
      this.#delivered = congestion.rate
      this.isLimit = this.#isInDoubt = true
      this.#congestion = this.#burst = undefined
      return
    }
    this.#congestion = undefined
    const bursts = !isComparable ? [] : bytes < SAMPLE_BYTES ? [flight] : [flight, { bytes, spanMs: roundTripMs }]
    for (const burst of bursts) {
      // A lone write that only just looks quicker is more likely to have met a shorter queue on the way back.
      const toBeat = Math.max(this.#rateOf(this.#burst), this.isLimit ? 2 * before : 0)
      if (this.#rateOf(burst) > toBeat) this.#burst = burst
    }
    if (this.rate > 2 * before) this.isLimit = false
  }

  /** Its bytes crossed within the time that their round trip was longer than an empty one. */
  #rateOf(burst: Burst | undefined): number {
    if (burst === undefined) return 0
    const blurMs = this.#isIdleChecked ? Math.min(this.jitterMs, 5) : this.idleMs / 4
    const crossingMs = Math.max(0, burst.spanMs - this.idleMs) + NOISE_MS + blurMs
    return (burst.bytes - SMALLEST_PACKET) / crossingMs
  }
}
