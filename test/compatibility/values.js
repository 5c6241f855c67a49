/** The values whose bytes wire-1.json holds. */
export const values = {
  json: { a: [1, -1, 300, 0.5, 2 ** 40, null, true, '速'] },
  undefined: undefined,
  negativeZero: -0,
  nan: NaN,
  bigint: -(2n ** 70n),
  date: new Date(1766200000123),
  map: new Map([[1, 'one']]),
  set: new Set(['a']),
  bytes: Uint8Array.of(0, 255),
  proto: JSON.parse('{"__proto__":1}'),
  text: `\uFEFF${'x'.repeat(50)}`
}
