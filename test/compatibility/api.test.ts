import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { apiSurface } from './api-surface.js'

// To list an addition: node test/compatibility/api-surface.js > test/compatibility/api.txt
// A line may go from that file only if every program that fitted it fits the line that replaces it.
test('the public API is the one that was released', () => {
  expect(apiSurface()).toEqual(readFileSync('test/compatibility/api.txt', 'utf8').trimEnd().split('\n'))
})
