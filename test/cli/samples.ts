/** Every type that a mesh carries, and what could be mistaken for a tag or a prototype. */
export const EVERY_TYPE = {
  nothing: undefined,
  numbers: [NaN, -0, Infinity, -Infinity, 1.5],
  big: -(2n ** 70n),
  date: new Date('2026-05-01T10:00:00.250Z'),
  map: new Map<unknown, unknown>([[1, new Set(['a', 2n])]]),
  bytes: Uint8Array.of(0, 255),
  frame: Float32Array.of(0.5, NaN),
  buffer: Uint8Array.of(1, 2).buffer,
  view: new DataView(Uint8Array.of(3).buffer),
  error: Object.assign(new RangeError('too hot', { cause: 'sun' }), { celsius: 91 }),
  lookalike: { $date: 'soon' },
  keys: JSON.parse('{"__proto__": {"polluted": true}}'),
  text: '日本 🚗 \x1b[2J\u009b\uFFFD'
}

/** The ways in which editors and shells save text. */
export const SAVED_AS = {
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a BOM and CRLF': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  'UTF-8 with CR': (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'no final newline': (text) => Buffer.from(text.trimEnd()),
  'blank lines': (text) => Buffer.from(`\n${text} \r\n\r\n`),
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'UTF-16LE with no BOM': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE with no BOM': (text) => Buffer.from(text, 'utf16le').swap16()
}
