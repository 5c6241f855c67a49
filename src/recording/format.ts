import type { HistorySettings } from '../api/history.ts'
import { isObject } from '../base/checks.ts'
import { invalid, quote } from '../base/errors.ts'
import { DEFAULT_LIMITS } from '../base/limits.ts'
import { checkOwnName } from '../base/names.ts'

export const FORMAT = 'pinet-recording'
export const VERSION = 2

export interface Header {
  readonly format: typeof FORMAT
  readonly version: number
  /** The recorder's wall clock at `t` = 0. */
  readonly started: string
}

export type RecordedLabels = Readonly<HistorySettings>

export type Happening = { readonly from?: string } & (
  | { readonly topic: string, readonly data: unknown }
  | { readonly variable: string, readonly value: unknown }
  | { readonly name: string, readonly labels: RecordedLabels }
  /** The owner of this variable was lost. */
  | { readonly stale: string }
  /** That owner is back, and the value did not change meanwhile. */
  | { readonly resumed: string }
  /** This many events are missing, or an unknown number. With `name`: values of that variable, up to `until`. */
  | { readonly gap: number | null, readonly name?: string, readonly until?: number }
)

/** One line after the header. `t` is in milliseconds since the start. Lines are in time order only for each name. */
export type RecordedEvent = { readonly t: number } & Happening

export function header(startedMs: number): Header {
  return { format: FORMAT, version: VERSION, started: new Date(startedMs).toISOString() }
}

/** Throws for the header of a version that this one cannot read. */
export function isHeader(line: unknown): line is Record<string, unknown> {
  if (!isObject(line) || line.format !== FORMAT) return false
  if (line.version === 1 || line.version === VERSION) return true
  if (typeof line.version !== 'number') throw invalid(`"version" must be a number, not ${quote(line.version)}.`)
  throw invalid(`It has format version ${quote(line.version)}, and this pinet reads versions 1 to ${VERSION}. Update pinet-mesh.`)
}

/** Keys that it does not know are ignored, so that later versions can add some. */
export function checkEvent(line: unknown): RecordedEvent {
  if (!isObject(line)) throw invalid(`An event is an object, not ${quote(line)}.`)
  const { t, from } = line
  if (typeof t !== 'number' || !(t >= 0 && t < Infinity)) throw invalid(`"t" must be milliseconds from 0 up, not ${quote(t)}.`)
  if (from !== undefined && typeof from !== 'string') throw invalid(`"from" must be text, not ${quote(from)}.`)
  return Object.assign(from === undefined ? { t } : { t, from }, checkHappening(line, t))
}

function checkHappening(line: Record<string, unknown>, t: number): Happening {
  const { topic, variable, stale, gap } = line
  const name = (what: string, value: unknown): string => checkOwnName(what, value, DEFAULT_LIMITS.maxNameLength)
  if (topic !== undefined && 'data' in line) return { topic: name('topic', topic), data: line.data }
  if (variable !== undefined && 'value' in line) return { variable: name('variable', variable), value: line.value }
  if (typeof stale === 'string') return { stale }
  if (typeof gap === 'number' || gap === null) {
    const { until } = line
    const isHole = typeof line.name === 'string' && typeof until === 'number' && until >= t && until < Infinity
    return isHole ? { gap, name: String(line.name), until } : { gap }
  }
  if (typeof line.resumed === 'string') return { resumed: line.resumed }
  if (isObject(line.labels)) return { name: name('variable', line.name), labels: checkLabels(line.labels) }
  throw invalid('An event needs "topic" and "data", or "variable" and "value".')
}

const LABEL_TYPES = { unit: 'string', min: 'number', max: 'number', description: 'string', historyMs: 'number' }

function checkLabels(labels: Record<string, unknown>): RecordedLabels {
  return Object.fromEntries(Object.entries(LABEL_TYPES).flatMap(([key, type]) => {
    if (labels[key] === undefined) return []
    if (typeof labels[key] !== type) throw invalid(`The label "${key}" must be a ${type}, not ${quote(labels[key])}.`)
    return [[key, labels[key]]]
  }))
}
