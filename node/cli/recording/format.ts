import { isObject } from '../../../src/base/checks.ts'
import { invalid, quote } from '../../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../../src/base/limits.ts'
import { checkOwnName } from '../../../src/base/names.ts'

export const FORMAT = 'pinet-recording'
export const VERSION = 1

export interface Header {
  readonly format: typeof FORMAT
  readonly version: number
  /** The recorder's wall clock, for people only. */
  readonly started: string
}

export type Happening = { readonly from?: string } & (
  | { readonly topic: string, readonly data: unknown }
  | { readonly variable: string, readonly value: unknown }
  /** The owner of this variable was lost. */
  | { readonly stale: string }
  /** This many events are missing here. Null if the number is not known. */
  | { readonly gap: number | null }
)

/** One line after the header. `t` is in milliseconds since the start, by a monotonic clock. */
export type RecordedEvent = { readonly t: number } & Happening

export function header(): Header {
  return { format: FORMAT, version: VERSION, started: new Date().toISOString() }
}

/** Throws for the header of a version that this one cannot read. */
export function isHeader(line: unknown): boolean {
  if (!isObject(line) || line.format !== FORMAT) return false
  if (line.version === VERSION) return true
  if (typeof line.version !== 'number') throw invalid(`"version" must be a number, not ${quote(line.version)}.`)
  throw invalid(`It has format version ${quote(line.version)}, and this pinet reads version ${VERSION}. Update pinet-mesh.`)
}

/** Keys that it does not know are ignored, so that later versions can add some. */
export function checkEvent(line: unknown): RecordedEvent {
  if (!isObject(line)) throw invalid(`An event is an object, not ${quote(line)}.`)
  const { t, topic, variable, stale, gap } = line
  if (typeof t !== 'number' || !(t >= 0 && t < Infinity)) throw invalid(`"t" must be milliseconds from 0 up, not ${quote(t)}.`)
  if (line.from !== undefined && typeof line.from !== 'string') throw invalid(`"from" must be text, not ${quote(line.from)}.`)
  const base = line.from === undefined ? { t } : { t, from: line.from }
  const name = (what: string, value: unknown): string => checkOwnName(what, value, DEFAULT_LIMITS.maxNameLength)
  if (topic !== undefined && 'data' in line) return { ...base, topic: name('topic', topic), data: line.data }
  if (variable !== undefined && 'value' in line) {
    return { ...base, variable: name('variable', variable), value: line.value }
  }
  if (typeof stale === 'string') return { ...base, stale }
  if (typeof gap === 'number' || gap === null) return { ...base, gap }
  throw invalid('An event needs "topic" and "data", or "variable" and "value".')
}
