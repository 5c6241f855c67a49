import { expect, test } from 'vitest'
import { range } from '../support/until.ts'
import { trends } from './soak.ts'

const rowsOf = (figures) => range(50).map((i) => ({ second: i, owner: { heapMiB: 20, sockets: 2, timers: 5, ...figures(i) } }))
const rising = (rows) => trends(rows).filter(({ flat }) => !flat).map(({ figure }) => figure)

test('a soak fails on steady growth, but not on warming up or on a spike', () => {
  expect(rising(rowsOf((i) => ({ heapMiB: 20 + i / 5 })))).toEqual(['heapMiB'])
  expect(rising(rowsOf((i) => ({ sockets: i, timers: i })))).toEqual(['sockets', 'timers'])
  expect(rising(rowsOf((i) => ({ heapMiB: Math.min(20, 10 + i), timers: i === 47 ? 500 : 5 })))).toEqual([])
})
