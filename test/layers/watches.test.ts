import { expect, test } from 'vitest'
import { Watches } from '../../src/variables/index.ts'
import { endOf, liveSession } from './fakes.ts'

test.for([false, true])('a value with no signature is taken only without sign (sign: %s)', (sign) => {
  const [pit, car] = [liveSession(1, 'pit'), liveSession(2, 'car')]
  Object.assign(pit.profile, { sign })
  const end = endOf(pit, car)
  const watches = new Watches({ ...end, inbox: { on() {} } })
  const taken: string[] = []
  watches.events.on('value', ({ of }) => taken.push(of.name))
  watches.onRelayed({ of: { owner: car.boot, name: 'rpm' }, version: 1, time: 1, payload: end.context.codec.encode(1) })
  expect([taken, end.reporter.recent.map(({ code }) => code)]).toEqual(sign ? [[], ['DENIED']] : [['rpm'], []])
})
