import { range, seeded } from '../support/until.ts'

export const FAULTS = ['kill', 'restart', 'stop', 'freeze', 'reset', 'one-way', 'partition', 'delay', 'clock', 'busy', 'slow', 'path']

const HOUR_MS = 3_600_000
/** To about 1970, a year ahead, an hour back, and to the right time. */
const DATE_OFFSETS = [-55 * 365 * 24 * HOUR_MS, 365 * 24 * HOUR_MS, -HOUR_MS, 0]

/**
 * The rounds of a run, from its seed alone. Each has up to three faults at once, on different peers. The kinds are dealt
 * from a shuffled deck, so that every kind comes before any comes twice.
 */
export function schedule(seed, seconds, names) {
  const random = seeded(seed)
  const between = (low, high) => low + Math.floor(random() * (high - low + 1))
  const shuffled = (items) => items.map((item) => [random(), item]).sort(([a], [b]) => a - b).map(([, item]) => item)
  const rounds = []
  let deck = []
  for (let dealt = 0, ms = 0; ms < seconds * 1000 || dealt < FAULTS.length;) {
    const victims = shuffled(names)
    const faults = range(seconds < 60 ? 3 : between(1, 3)).map((i) => {
      if (deck.length === 0) deck = shuffled(FAULTS)
      const kind = deck.pop()
      const splits = kind === 'one-way' || kind === 'partition'
      const peers = splits ? shuffled(names).slice(0, between(1, names.length >> 1)) : [victims[i]]
      const dateOffsetMs = DATE_OFFSETS[between(0, 3)]
      return { kind, peers, variant: between(0, 59), delayMs: between(200, 3000), dateOffsetMs, afterMs: between(0, 500) }
    })
    const round = { faults, holdMs: between(1000, Math.min(10_000, seconds * 400)), calmMs: between(200, Math.min(3000, seconds * 50)) }
    rounds.push(round)
    dealt += faults.length
    ms += round.holdMs + round.calmMs
  }
  return rounds
}
