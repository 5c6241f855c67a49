import { inspect } from 'node:util'
import { invalid, quote } from '../../src/base/errors.ts'
import { escapeControls, explainBadJson, fromJson, roundedInteger } from '../../src/recording/index.ts'

const WHOLE = { depth: null, maxArrayLength: null, maxStringLength: null }
/** Long arrays are abbreviated, so that a camera frame does not fill the screen. */
const ONE_LINE = { depth: null, compact: true, breakLength: Infinity }

/** A value as a person types it: JSON with tags, one of JavaScript's words, or else text. */
export function parseValue(text: string, cure = 'Quote it for the shell, as in \'{"on": true}\''): unknown {
  const word = text.trim()
  if (word === 'undefined') return undefined
  if (/^(NaN|-?Infinity)$/.test(word)) return Number(word)
  if (/^-?\d+n$/.test(word)) return BigInt(word.slice(0, -1))
  let value
  try {
    value = fromJson(word)
  } catch (thrown) {
    if (!(thrown instanceof SyntaxError)) throw thrown
    // Sending a mistyped object as text would only move the error to the other peer.
    if (!/^["[{]/.test(word)) return text
    throw invalid(`${quote(text)} is not valid JSON.${explainBadJson(word)} ${cure}, or give --text to send it as text.`)
  }
  const rounded = roundedInteger(word)
  if (rounded === undefined) return value
  throw invalid(`A number cannot hold ${quote(rounded)} exactly. Send it as {"$bigint": "…"}, or as text.`)
}

/** A value for people. Text is bare, unless it could be taken for something else. */
export function showValue(value: unknown, layout: 'line' | 'block' = 'line'): string {
  if (typeof value === 'string') return isPlainText(value) ? value : JSON.stringify(value)
  return inspect(value, layout === 'line' ? ONE_LINE : WHOLE)
}

function isPlainText(text: string): boolean {
  if (text === '' || text !== text.trim() || text !== escapeControls(text)) return false
  try {
    return parseValue(text) === text
  } catch {
    return false
  }
}
