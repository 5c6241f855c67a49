import { quote } from '../../src/base/errors.ts'
import { checkEncoding, lines, wholeText } from '../../src/recording/index.ts'
import type { Context } from './context.ts'
import { readBytes, STDIN } from './files.ts'
import { parseValue } from './values.ts'

const COMMENT_OR_FENCE = /^\s*(\/\/|#|```|~~~|\/\*.*\*\/\s*$)/
const IF_MEANT = 'If that is meant, give --text.'

/** Text that its writer probably took for a value of another type, and why it is none. */
const NEAR_MISSES: ReadonlyArray<readonly [RegExp, string]> = [
  [/^$/, 'is empty'],
  [/\0/, 'has NUL characters, as binary data does'],
  [/^(true|false|null|none|nil|nan|[+-]?inf(inity)?)[,;]?$/i, 'is not JSON, whose words are true, false and null'],
  [/^[+\-−]?[.,]?\d([\d.,_'’\s]*\d)?\.?(e[+-]?\d+)?[,;]?$|^0x[\da-f]+$/i, 'is not one JSON number, such as -1234.5'],
  [/^['‘“„].*['’”“]$/, 'is not JSON, which has straight double quotes'],
  [/^(\/\/|\/\*|```|~~~|#\s)|[{[]\s*["'{[]|[=:(]\s*[{[]/, 'is not JSON, though it seems to have some in or after it'],
  [/[\r\n]/, 'has several lines, and is not JSON']
]

/** The value that an operand stands for. */
export async function readValue(context: Context, operand: string | undefined): Promise<unknown> {
  const { args, terminal } = context
  if (operand === undefined) return undefined
  if (operand !== '-') return args.flag('text') ? operand : parseValue(operand)
  const text = (await wholeText(readBytes(context, '-', STDIN), STDIN)).replace(/\r?\n$|\r$/, '')
  if (args.flag('text')) return text
  const inner = withoutComments(text)
  if (inner !== undefined) terminal.warn('Left out the comment or code fence around the JSON of standard input.')
  const value = parseValue(inner ?? text, 'JSON has double quotes, no comments, no comma before a bracket, and one value. Mend it')
  const miss = value === text ? nearMiss(text) : undefined
  if (miss !== undefined) terminal.warn(`Standard input ${miss}, so it is sent as text. ${IF_MEANT}`)
  return value
}

/** The lines of standard input that are not blank. `parse` gives a line's value, or throws. */
export async function* readLineValues(context: Context): AsyncGenerator<{ number: number, parse(): unknown }> {
  const { args, terminal } = context
  let [number, values] = [0, 0]
  /** A first line of text is a title, if objects follow it. */
  let title: string | undefined
  const parse = (line: string): unknown => {
    checkEncoding(line, 'it')
    if (args.flag('text')) return line
    const value = parseValue(line, 'Each line must hold one whole value, as from "jq -c". Mend it')
    const miss = value === line ? nearMiss(line) : undefined
    if (miss !== undefined) terminal.warn(`Line ${number} ${miss}, so it is sent as text. ${IF_MEANT}`, 'text')
    if (values === 1 && value === line) title = line
    if (title !== undefined && typeof value === 'object') {
      terminal.warn(`Line ${number} is JSON, but the first line, ${quote(title)}, was not, and was sent as text.`, 'text')
    }
    return value
  }
  for await (const line of lines(readBytes(context, '-', STDIN), STDIN)) {
    number++
    if (line.trim() === '') continue
    values++
    // Files joined with `cat` each bring their byte-order mark.
    yield { number, parse: () => parse(line.replace(/^\uFEFF/, '')) }
  }
  if (values === 0) terminal.warn('Standard input is empty, so nothing was published.')
}

/** The JSON object or array between lines of comments or code fences, if that is all that the text has. */
function withoutComments(text: string): string | undefined {
  const all = text.trim().split(/\r\n?|\n/)
  const kept = all.filter((line) => !COMMENT_OR_FENCE.test(line))
  const json = kept.join('\n').trim()
  if (kept.length === all.length || !/^[{[]/.test(json)) return undefined
  try {
    JSON.parse(json)
    return json
  } catch {
    return undefined
  }
}

function nearMiss(text: string): string | undefined {
  return NEAR_MISSES.find(([pattern]) => pattern.test(text.trim()))?.[1]
}
