import { invalid, PinetError } from '../base/errors.ts'
import { MiB } from '../base/limits.ts'

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

/** Above the JSON of the largest message, in which one byte can take six characters. */
const LONGEST_LINE = 128 * MiB
/** What can move the cursor, reorder a line, or not survive UTF-8. */
const CONTROLS = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029\uFEFF\uFFFD]/gu
/** Stands for bytes that make no character. Unlike U+FFFD, half a surrogate pair is in no valid text. */
const UNDECODABLE = '\uDC80'
const REPLACEMENT_BYTES = { 'utf-8': [0xef, 0xbf, 0xbd], 'utf-16le': [0xfd, 0xff], 'utf-16be': [0xff, 0xfd] }

type Encoding = keyof typeof REPLACEMENT_BYTES

/** Text that only shows itself. The escapes are JSON's, so a line of JSON keeps its meaning. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** Text from UTF-8 or from UTF-16 in either order, with or without a byte-order mark. `what` names it in errors. */
async function* decode(bytes: Bytes, what: string): AsyncGenerator<string> {
  let decoder: Decoder | undefined
  let head: Uint8Array = new Uint8Array()
  for await (const chunk of bytes) {
    if (decoder !== undefined) {
      yield decoder.decode(chunk)
    } else if (showsEncoding(head = joined(head, chunk))) {
      decoder = new Decoder(encodingOf(head, what))
      yield decoder.decode(head)
    }
  }
  if (decoder === undefined) yield (decoder = new Decoder(encodingOf(head, what))).decode(head)
  yield decoder.end()
}

/** A streaming `TextDecoder` that tells a U+FFFD in the text from one that it put in for bad bytes. */
class Decoder {
  readonly #decoder: TextDecoder
  readonly #replacement: readonly number[]
  readonly #unit: number
  /** The end of the last chunk, where that may begin a U+FFFD. */
  #held: Uint8Array = new Uint8Array()

  constructor(encoding: Encoding) {
    this.#decoder = new TextDecoder(encoding)
    this.#replacement = REPLACEMENT_BYTES[encoding]
    this.#unit = encoding === 'utf-8' ? 1 : 2
  }

  decode(chunk: Uint8Array): string {
    const bytes = joined(this.#held, chunk)
    const [first = 0] = this.#replacement
    let [text, start, end] = ['', 0, bytes.length - bytes.length % this.#unit]
    for (let at = bytes.indexOf(first); at >= 0; at = bytes.indexOf(first, at + 1)) {
      if (at % this.#unit !== 0 || this.#replacement.some((byte, i) => (bytes[at + i] ?? byte) !== byte)) continue
      const after = at + this.#replacement.length
      if (after > bytes.length) {
        end = at
        break
      }
      text += `${this.#marked(bytes.subarray(start, after)).slice(0, -1)}\uFFFD`
      start = after
    }
    this.#held = Uint8Array.from(bytes.subarray(end))
    return text + this.#marked(bytes.subarray(start, end))
  }

  end(): string {
    return this.#marked(this.#held, false)
  }

  #marked(bytes: Uint8Array, stream = true): string {
    return this.#decoder.decode(bytes, { stream }).replaceAll('\uFFFD', UNDECODABLE)
  }
}

function joined(first: Uint8Array, second: Uint8Array): Uint8Array {
  if (first.length === 0) return second
  const both = new Uint8Array(first.length + second.length)
  both.set(first)
  both.set(second, first.length)
  return both
}

/** Lines that end in LF, CRLF or CR, or at the end. A run of NULs, which a power cut can leave, is shortened. */
export async function* lines(bytes: Bytes, what: string): AsyncGenerator<string> {
  let line = ''
  let afterCr = false
  for await (const text of decode(bytes, what)) {
    if (text === '') continue
    const fresh = afterCr && text.startsWith('\n') ? text.slice(1) : text
    const [first = '', ...rest] = fresh.replace(/\0+/g, '\0').split(/\r\n?|\n/)
    afterCr = text.endsWith('\r')
    line += first
    if (line.length > LONGEST_LINE) throw tooLong(`A line of ${what}`, LONGEST_LINE)
    for (const next of rest) {
      yield line
      line = next
    }
  }
  if (line !== '') yield line
}

export async function wholeText(bytes: Bytes, what: string, longest = LONGEST_LINE): Promise<string> {
  let whole = ''
  for await (const text of decode(bytes, what)) {
    if ((whole += text).length > longest) throw tooLong(`The text of ${what}`, longest)
  }
  return checkEncoding(whole, what)
}

/** A legacy code page cannot be told from its bytes, so it is refused and not guessed. */
export function checkEncoding(text: string, what: string): string {
  if (/\p{Cs}/u.test(text)) throw invalid(`Cannot read ${what}: it is not UTF-8 or UTF-16. Save it as UTF-8.`)
  return text
}

/** A first line as short as "1" must not wait for the next one. */
function showsEncoding({ length, 0: a, 1: b }: Uint8Array): boolean {
  return length >= 4 || (b === 0x0a && a !== 0) || (length === 3 && a !== 0 && a !== 0xff && b !== 0 && a !== 0x50)
}

function encodingOf([a, b, c, d]: Uint8Array, what: string): Encoding {
  if ((a === 0xff && b === 0xfe && c === 0 && d === 0) || (a === 0 && b === 0 && c === 0xfe && d === 0xff)) {
    throw invalid(`Cannot read ${what}: it is UTF-32. Save it as UTF-8.`)
  }
  if (a === 0x1f && b === 0x8b) throw invalid(`Cannot read ${what}: it is compressed. Unpack it with gunzip.`)
  if (a === 0x50 && b === 0x4b && c === 3 && d === 4) throw invalid(`Cannot read ${what}: it is a ZIP archive. Unpack it.`)
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0 && c !== 0)) return 'utf-16le'
  return (a === 0xfe && b === 0xff) || (a === 0 && b !== 0) ? 'utf-16be' : 'utf-8'
}

function tooLong(what: string, longest: number): PinetError {
  return new PinetError('TOO_LARGE', `${what} has more than ${longest} characters. Check that it is the right file.`)
}
