import { quote } from '../../src/base/errors.ts'
import { checkEncoding, lines, wholeText } from '../../src/recording/index.ts'
import type { Context } from './context.ts'
import { readBytes, STDIN } from './files.ts'
import { parseValue } from './values.ts'

const COMMENT_OR_FENCE = /^\s*(\/\/|#|```|~~~|\/\*.*\*\/\s*$)/
const MOST_OPENING_COMMENTS = 20
const LEFT_OUT = 'Left out the comment or code fence around the JSON of standard input.'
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

interface Line {
  readonly number: number
  readonly text: string
}

/** The value that an operand stands for. */
export async function readValue(context: Context, operand: string | undefined): Promise<unknown> {
  const { args, terminal } = context
  if (operand === undefined) return undefined
  if (operand !== '-') return args.flag('text') ? operand : parseValue(operand)
  const text = (await wholeText(readBytes(context, '-', STDIN), STDIN)).replace(/\r?\n$|\r$/, '')
  if (args.flag('text')) return text
  const inner = withoutComments(text)
  if (inner !== undefined) terminal.warn(LEFT_OUT)
  const value = parseValue(inner ?? text, 'Mend it')
  const miss = value === text ? nearMiss(text) : undefined
  if (miss !== undefined) terminal.warn(`Standard input ${miss}, so it is sent as text. ${IF_MEANT}`)
  return value
}

/** The lines of standard input that hold a value. `parse` gives the value, or throws. */
export async function* readLineValues(context: Context): AsyncGenerator<{ number: number, parse(): unknown }> {
  const { args, terminal } = context
  let first: Line | undefined
  /** A first line of text is a title, if objects follow it. */
  let hasTitle = false
  const parse = ({ number, text }: Line): unknown => {
    checkEncoding(text, 'it')
    if (args.flag('text')) return text
    const value = parseValue(text, 'Put one whole value on each line, as "jq -c" does')
    const miss = value === text ? nearMiss(text) : undefined
    if (miss !== undefined) terminal.warn(`Line ${number} ${miss}, so it is sent as text. ${IF_MEANT}`, 'text')
    hasTitle ||= number === first?.number && value === text
    if (hasTitle && typeof value === 'object') {
      terminal.warn(`Line ${number} is JSON, but the first line, ${quote(first?.text)}, was not, and was sent as text.`, 'text')
    }
    return value
  }
  const all = readLines(context)
  for await (const line of args.flag('text') ? all : withoutCommentLines(all, () => terminal.warn(LEFT_OUT))) {
    first ??= line
    yield { number: line.number, parse: () => parse(line) }
  }
  if (first === undefined) terminal.warn('Standard input is empty, so nothing was published.')
}

async function* readLines(context: Context): AsyncGenerator<Line> {
  let number = 0
  for await (const text of lines(readBytes(context, '-', STDIN), STDIN)) {
    number++
    // Files joined with `cat` each bring their byte-order mark.
    if (text.trim() !== '') yield { number, text: text.replace(/^\uFEFF/, '') }
  }
}

/** Drops comments and code fences from input that opens with some and goes on with an object or an array. */
async function* withoutCommentLines(all: AsyncIterable<Line>, onDrop: () => void): AsyncGenerator<Line> {
  let opening: Line[] | undefined = []
  let isJson = false
  for await (const line of all) {
    const isComment = COMMENT_OR_FENCE.test(line.text)
    if (isComment && opening !== undefined && opening.length < MOST_OPENING_COMMENTS) {
      opening.push(line)
      continue
    }
    if (opening !== undefined) {
      isJson = opening.length > 0 && /^\s*[{[]/.test(line.text)
      if (isJson) onDrop()
      else yield* opening
      opening = undefined
    }
    if (!isComment || !isJson) yield line
  }
  yield* opening ?? []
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
