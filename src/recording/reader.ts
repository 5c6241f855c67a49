import { invalid, PinetError, quote, toPinetError } from '../base/errors.ts'
import { checkEvent, FORMAT, isHeader, type RecordedEvent, VERSION } from './format.ts'
import { explainBadJson, skeletonOf } from './json-faults.ts'
import { fromJson } from './json.ts'
import { keepIntegers, roundedInteger } from './long-integers.ts'
import { type Bytes, checkEncoding, lines } from './text.ts'

export interface ReadOptions {
  /** Told the wall clock at `t` = 0, if the first header has it. */
  onStart?(startedMs: number): void
  /** Puts joined recordings as far apart as their headers say. Otherwise each starts where the last one ends. */
  keepPauses?: boolean
}

/**
 * The events of a recording, read as they are needed. What a power loss leaves (a torn last line, NULs where data was
 * not yet on disk) is a warning. Any other fault is an error with its line. Joined recordings follow each other.
 */
export async function* readRecording(
  bytes: Bytes,
  what: string,
  warn: (message: string) => void,
  { onStart, keepPauses = false }: ReadOptions = {}
): AsyncGenerator<RecordedEvent> {
  let [number, offset, latest] = [0, 0, 0]
  let hasHeader = false
  let hasLongInteger = false
  let firstStart = NaN
  /** A line that is not JSON. It is a cut if no event follows it. */
  let torn: { number: number, text: string, byNuls: boolean } | undefined
  const at = (line: number, { code, message }: PinetError): PinetError => new PinetError(code, `Line ${line} of ${what}: ${message}`)

  for await (const whole of lines(bytes, what)) {
    number++
    if (whole.trim() === '') continue
    const hasNuls = whole.includes('\0')
    const text = hasNuls ? whole.slice(0, whole.indexOf('\0')) : whole
    let event: RecordedEvent | undefined
    let isWhole = true
    try {
      const long = roundedInteger(text)
      const line = fromJson((long === undefined ? text : keepIntegers(text)).trim())
      checkEncoding(text, 'it')
      if (isHeader(line)) {
        const start = typeof line.started === 'string' ? Date.parse(line.started) : NaN
        if (!hasHeader && Number.isFinite(firstStart = start)) onStart?.(start)
        offset = keepPauses && start - firstStart > latest ? start - firstStart : latest
        hasHeader = true
      } else if (hasHeader) {
        event = checkEvent(line)
        if (long !== undefined && !hasLongInteger) {
          warn(`Line ${number} of ${what}: a number cannot hold ${quote(long)} exactly, so such integers are read as bigint.`)
          hasLongInteger = true
        }
      }
    } catch (thrown) {
      if (!(thrown instanceof SyntaxError)) throw at(number, toPinetError(thrown, 'INVALID'))
      if (hasHeader && !hasNuls && isClosed(text)) throw at(number, notJson(text))
      isWhole = false
    }
    if (!hasHeader) break
    if (torn?.byNuls === false && text.trim() !== '') throw at(torn.number, notJson(torn.text))
    if (torn !== undefined && isWhole) {
      warn(`${what} is damaged at line ${torn.number}, as by a power loss. Skipped what is missing there.`)
      torn = undefined
    }
    if (!isWhole || hasNuls) torn = { number: torn?.number ?? number, text, byNuls: hasNuls }
    if (event === undefined) continue
    latest = Math.max(latest, offset + event.t)
    yield offset === 0 ? event : shifted(event, offset)
  }

  if (!hasHeader) {
    throw invalid(`${what} ${number === 0 ? 'is empty' : 'is not a recording, or was cut off at its start'}. The first line of a recording is {"format":"${FORMAT}","version":${VERSION}}, with no comment or bracket before it.`)
  }
  if (torn !== undefined) warn(`${what} is cut off at line ${torn.number}, as by a power loss. Read up to the cut.`)
}

function shifted(event: RecordedEvent, ms: number): RecordedEvent {
  const t = event.t + ms
  return 'gap' in event && event.until !== undefined ? { ...event, t, until: event.until + ms } : { ...event, t }
}

/** Whether a line opens an object and closes it again, which a torn one never does. */
function isClosed(line: string): boolean {
  const skeleton = skeletonOf(line)
  return /^\s*\{[^"]*$/.test(skeleton) && skeleton.split('{').length === skeleton.split('}').length
}

function notJson(text: string): PinetError {
  return invalid(`It is not valid JSON.${explainBadJson(text)} Mend or delete it.`)
}
