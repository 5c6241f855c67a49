import { expect, test } from 'vitest'
import { RateProbe } from '../../src/link/rate-probe.ts'
import { Window } from '../../src/link/window.ts'
import { LinkQualities } from '../../src/routing/link-quality.ts'
import { stoppedClock } from '../support/stopped-clock.ts'
import { range } from '../support/until.ts'

test('a radio does not pass for a fast link when one busy moment delays its first two acknowledgements', () => {
  const [clock, window] = [stoppedClock(), new Window()]
  const ends = [3, 880].map((bytes) => (window.wrote(bytes), window.sent))
  clock.ms = 360
  for (const end of ends) window.confirm(end)
  // What 57.6 kbit/s carries in a second.
  expect(window.bulkSize).toBeLessThan(7200)
})

test.for([[6, 170], [100, undefined]])('a standing queue on a path of %i ms is followed by a probe of %s bytes', ([idleMs, bytes]) => {
  const clock = stoppedClock()
  const meter: any = { idleMs, isSlow: true, isLimit: true, isLan: true }
  const probe = new RateProbe(meter)
  expect([probe.next(), probe.isDone]).toEqual([undefined, true])
  meter.isLan = false
  clock.ms = 6000
  probe.next()
  expect(probe.next()).toBe(bytes)
})

test.for([[5, 10], [100, 190]])('a mesh of %i peers hears of a slow link after %i looks, and of its recovery or failure at once', ([size, looks]) => {
  const notes = new Set<any>()
  const offers: any = { note: (note, present) => notes[present ? 'add' : 'delete'](note) }
  const qualities = new LinkQualities(offers, { live: range(size) as any })
  const meter = { lastMs: 80, idleMs: 80, rate: 5, isLan: false }
  const link: any = { isOpen: true, hasDetour: true, remote: { boot: 1 }, meter, active: { meter, remote: {}, carrier: {} } }
  const look = () => (qualities.review(link), [...notes].map(({ condition }) => condition).join())
  expect(range(looks).map(look)).toEqual([...range(looks - 1).map(() => ''), 'up'])
  // To give it up takes five seconds where the news took one.
  expect(range(41).map(() => look() && qualities.staysSlow(link)).indexOf(true)).toBe(40)
  Object.assign(meter, { idleMs: 1, isLan: true })
  expect([look(), qualities.staysSlow(link)]).toEqual(['', false])
  link.isFailing = true
  expect(look()).toBe('failing')
})
