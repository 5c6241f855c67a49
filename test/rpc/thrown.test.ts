import { runInNewContext } from 'node:vm'
import { expect, test } from 'vitest'
import { fails } from '../support/peers.ts'
import { pair } from './pair.ts'

async function received(thrown) {
  const { ui } = await pair((car) => car.handle('fail', () => Promise.reject(thrown)))
  return fails(ui.call('fail'), 'REMOTE')
}

test('a thrown object keeps its fields, and its message spells them out', async () => {
  const { message, cause } = await received({ status: 404, reason: 'no such lap', laps: Int16Array.of(1) })
  expect(message).toContain('"reason":"no such lap"')
  expect({ ...cause }).toEqual({ status: 404, reason: 'no such lap', laps: Int16Array.of(1) })
})

test('an error of any realm keeps its class, causes and parts, with no stack', async () => {
  const { cause } = await received(runInNewContext(`new TypeError('fetch failed', {
    cause: new AggregateError([Object.assign(new Error('port closed'), { code: 'ECONNREFUSED', port: 80 })]) })`))
  expect([cause.constructor, cause.message]).toEqual([TypeError, 'fetch failed'])
  const [part] = cause.cause.errors
  expect([part.stack, { ...part }]).toEqual(['Error: port closed', { code: 'ECONNREFUSED', port: 80 }])
})

test('a field that cannot be sent, is huge or leads back costs no other field', async () => {
  const inner = Object.assign(new Error('inner'), { retry() {}, port: 80 })
  const outer = Object.assign(new Error('outer', { cause: inner }), { body: 'x'.repeat(100_000), status: 500 })
  inner.cause = outer
  const { cause } = await received(outer)
  expect([{ ...cause }, { ...cause.cause }, cause.cause.cause]).toEqual([{ status: 500 }, { port: 80 }, undefined])
})

test.for([
  ['text', 'text'],
  [undefined, 'undefined'],
  [[1, 2], '1,2'],
  [Object.assign(Object.create(null), { n: 1n }), '{"n":"1"}'],
  [{ code: 7 }, '{"code":7}'],
  [{ pin: 1, toJSON: () => ({ shown: 2 }) }, '{"shown":2}']
])('anything can be thrown: %#', async ([thrown, message]) => {
  expect((await received(thrown)).cause.message).toBe(message)
})
