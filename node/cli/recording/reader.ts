import { invalid, PinetError, toPinetError } from '../../../src/base/errors.ts'
import { fromJson, skeletonOf } from '../json.ts'
import { type Bytes, checkEncoding, lines } from '../text.ts'
import { checkEvent, FORMAT, isHeader, type RecordedEvent, VERSION } from './format.ts'

/**
 * The events of a recording, read as they are needed. What a power loss leaves (a torn last line, NULs where data was
 * not yet on disk) is a warning. Any other fault is an error with its line. Joined recordings follow each other.
 */
export async function* readRecording(
  bytes: Bytes,
  what: string,
  warn: (message: string) => void
): AsyncGenerator<RecordedEvent> {
  let [number, offset, latest] = [0, 0, 0]
  let hasHeader = false
  /** A line that is not JSON. It is a cut if no event follows it. */
  let torn: { number: number, byNuls: boolean } | undefined
  const at = (line: number, { code, message }: PinetError): PinetError => new PinetError(code, `Line ${line} of ${what}: ${message}`)

  for await (const whole of lines(bytes, what)) {
    number++
    if (whole.trim() === '') continue
    const [text = '', ...afterNuls] = whole.split('\0')
    let event: RecordedEvent | undefined
    let isWhole = true
    try {
      const line = fromJson(text.trim())
      // The recorder escapes U+FFFD, so here it stands for bytes of another encoding.
      checkEncoding(text, 'it')
      if (isHeader(line)) [hasHeader, offset] = [true, latest]
      else if (hasHeader) event = checkEvent(line)
    } catch (thrown) {
      if (!(thrown instanceof SyntaxError)) throw at(number, toPinetError(thrown, 'INVALID'))
      if (hasHeader && afterNuls.length === 0 && isClosed(text)) throw at(number, notJson())
      isWhole = false
    }
    if (!hasHeader) break
    if (torn?.byNuls === false && text.trim() !== '') throw at(torn.number, notJson())
    if (torn !== undefined && isWhole) {
      warn(`${what} is damaged at line ${torn.number}, as by a power loss. Skipped what is missing there.`)
      torn = undefined
    }
    if (!isWhole || afterNuls.length > 0) torn = { number: torn?.number ?? number, byNuls: afterNuls.length > 0 }
    if (event === undefined) continue
    latest = Math.max(latest, offset + event.t)
    yield { ...event, t: offset + event.t }
  }

  if (!hasHeader) {
    throw invalid(`${what} ${number === 0 ? 'is empty' : 'is not a recording, or was cut off at its start'}. A recording begins with the line {"format":"${FORMAT}","version":${VERSION}}.`)
  }
  if (torn !== undefined) warn(`${what} is cut off at line ${torn.number}, as by a power loss. Replayed up to the cut.`)
}

/** Whether a line opens an object and closes it again, which a torn one never does. */
function isClosed(line: string): boolean {
  const skeleton = skeletonOf(line)
  return /^\s*\{[^"]*$/.test(skeleton) && skeleton.split('{').length === skeleton.split('}').length
}

function notJson(): PinetError {
  return invalid('It is not valid JSON. Mend or delete it. NaN and its like are written {"$number":"NaN"}.')
}
