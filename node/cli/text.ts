import { invalid, PinetError } from '../../src/base/errors.ts'
import { MiB } from '../../src/base/limits.ts'

export type Bytes = AsyncIterable<Uint8Array> | Iterable<Uint8Array>

/** Above the JSON of the largest message, in which one byte can take six characters. */
const LONGEST_LINE = 128 * MiB

/**
 * Text from UTF-8 or from UTF-16 in either order, with or without a byte-order mark. Bytes that make no character
 * become U+FFFD. `what` names the source in errors.
 */
export async function* decode(bytes: Bytes, what: string): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined
  let head = Buffer.alloc(0)
  for await (const chunk of bytes) {
    if (decoder !== undefined) {
      yield decoder.decode(chunk, { stream: true })
    } else if ((head = Buffer.concat([head, chunk])).length >= 4) {
      decoder = decoderFor(head, what)
      yield decoder.decode(head, { stream: true })
    }
  }
  yield decoder === undefined ? decoderFor(head, what).decode(head) : decoder.decode()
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
  if (text.includes('\uFFFD')) throw invalid(`Cannot read ${what}: it is not UTF-8 or UTF-16. Save it as UTF-8.`)
  return text
}

function decoderFor([a, b, c, d]: Uint8Array, what: string): TextDecoder {
  if ((a === 0xff && b === 0xfe && c === 0 && d === 0) || (a === 0 && b === 0 && c === 0xfe && d === 0xff)) {
    throw invalid(`Cannot read ${what}: it is UTF-32. Save it as UTF-8.`)
  }
  if (a === 0x1f && b === 0x8b) throw invalid(`Cannot read ${what}: it is compressed. Unpack it with gunzip.`)
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0 && c !== 0)) return new TextDecoder('utf-16le')
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0)) return new TextDecoder('utf-16be')
  return new TextDecoder()
}

function tooLong(what: string, longest: number): PinetError {
  return new PinetError('TOO_LARGE', `${what} has more than ${longest} characters. Check that it is the right file.`)
}
