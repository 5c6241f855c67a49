import { randomUUID } from 'node:crypto'
import { isArray } from '../../src/base/checks.ts'
import { PinetError } from '../../src/base/errors.ts'
import type { Limits } from '../../src/base/limits.ts'
import { tooDeep, tooMany } from '../../src/codec/encoder.ts'
import { fieldsOfError } from '../../src/codec/index.ts'
import { itemsOfBinary } from './binary.ts'

/** JSON as Python's `json` module has it: with `NaN`, `Infinity` and integers of any size. */

/** Python's own bound. The time to convert an integer grows faster than its length. */
const MOST_DIGITS = 4300
const ORDINARY_WORD = /^(?:true|false|null|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)$/i
const LONG_INTEGER = /^-?[1-9]\d{15}\d*$/
const NOT_FINITE = ['NaN', 'Infinity', '-Infinity']
const PUNCTUATION = '{}[],:" \t\r\n'

/**
 * Returns `undefined` for text that is not JSON, and throws `TOO_LARGE` before it builds what is past a limit.
 * `envelope` is how many levels around the value do not count.
 */
export function parseJson(text: string, limits: Limits, envelope = 0): unknown {
  const specials = findSpecials(text, limits, envelope)
  if (specials === undefined) return undefined
  try {
    if (specials.length === 0) return JSON.parse(text)
    // Each becomes a pair that starts with a mark which the sender cannot know.
    const mark = randomUUID()
    const marked = specials.map(({ start, word }, i) => `${text.slice(specials[i - 1]?.end, start)}["${mark}","${word}"]`)
    return JSON.parse(marked.join('') + text.slice(specials.at(-1)?.end), (_key, value: unknown) => {
      if (!isArray(value) || value[0] !== mark) return value
      return NOT_FINITE.includes(String(value[1])) ? Number(value[1]) : BigInt(String(value[1]))
    })
  } catch {
    return undefined
  }
}

/** One pass that checks the limits, and finds the numbers that `JSON.parse` would refuse or round. */
function findSpecials(
  text: string,
  limits: Limits,
  envelope: number
): Array<{ start: number, end: number, word: string }> | undefined {
  const specials = []
  let depth = 0
  let objects = 0
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at)
    if (char === '"') {
      for (at++; at < text.length && text[at] !== '"'; at++) if (text[at] === '\\') at++
    } else if (char === '{' || char === '[') {
      if (++depth > limits.maxDepth + envelope) throw tooDeep(limits)
      objects++
    } else if (char === '}' || char === ']') {
      if (--depth < 0) return undefined
    } else if (!PUNCTUATION.includes(char)) {
      const start = at
      while (at + 1 < text.length && !PUNCTUATION.includes(text.charAt(at + 1))) at++
      const word = text.slice(start, at + 1)
      if (isSpecial(word)) {
        specials.push({ start, end: at + 1, word })
        // It takes an array on its way.
        objects++
      } else if (!ORDINARY_WORD.test(word)) return undefined
    }
    if (objects > limits.maxObjects + envelope) throw tooMany(limits)
  }
  return specials
}

function isSpecial(word: string): boolean {
  if (!LONG_INTEGER.test(word)) return NOT_FINITE.includes(word)
  if (word.length <= MOST_DIGITS) return !Number.isSafeInteger(Number(word))
  throw new PinetError('TOO_LARGE', `An integer has more than ${MOST_DIGITS} digits. Send it as text.`)
}

/** Writes a value that the codec has accepted. Only ASCII comes out, which no reader can split or decode wrongly. */
export function formatJson(value: unknown): string {
  return format(value).replace(/[\u007f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

function format(value: unknown): string {
  if (typeof value === 'number') return formatNumber(value)
  if (typeof value === 'bigint') return String(value)
  if (typeof value !== 'object' || value === null || value instanceof Date) return JSON.stringify(value ?? null)
  if (value instanceof Error) return formatFields(Object.entries(fieldsOfError(value)))
  if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) return `[${Array.from(itemsOfBinary(value), format).join()}]`
  if (value instanceof Map && [...value.keys()].every((key) => typeof key === 'string')) return formatFields([...value])
  if (isArray(value) || value instanceof Set || value instanceof Map) return `[${Array.from(value, format).join()}]`
  return formatFields(Object.entries(value))
}

function formatFields(fields: Array<[string, unknown]>): string {
  const given = fields.filter(([, item]) => item !== undefined)
  return `{${given.map(([key, item]) => `${JSON.stringify(key)}:${format(item)}`).join()}}`
}

/** Python tells a float from an integer by how it is written. */
function formatNumber(value: number): string {
  if (Object.is(value, -0)) return '-0.0'
  return Number.isInteger(value) && !Number.isSafeInteger(value) ? value.toExponential() : String(value)
}
