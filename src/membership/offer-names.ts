import { isArray, isCount } from '../base/checks.ts'

/** Version 1 passes a record's offers on as text. So whatever has parts is written and read here, and nowhere else. */

/** How well a link works, as one of its ends has measured it. */
export interface LinkQuality {
  readonly roundTripMs: number
  readonly bytesPerMs: number
  readonly condition: 'up' | 'standby' | 'failing'
}

/** What a peer says about itself, under the kind `state`: the one kind that guests both see and may offer. */
export type Note =
  | { readonly type: 'stopped' }
  /** It speaks version 2 of the protocol. */
  | { readonly type: 'v2' }
  /** It has lost a peer while it had subscriptions, so it may have been cut off from a publisher that it meets. */
  | { readonly type: 'resumed' }
  /** It stopped before `to` had confirmed all entries of this name. The empty name stands for any topic. */
  | { readonly type: 'unsent', readonly to: number, readonly name: string }
  /** A link with no such note is a fast one. */
  | { readonly type: 'link', readonly to: number } & LinkQuality
  | { readonly type: 'rate', readonly watch: number, readonly maxHz: number }

export function writeNote(note: Note): string {
  switch (note.type) {
    case 'unsent': return `unsent ${linkName(note.to)} ${note.name}`
    case 'link': return JSON.stringify([note.type, note.to, note.roundTripMs, note.bytesPerMs, note.condition])
    case 'rate': return JSON.stringify([note.type, note.watch, note.maxHz])
    default: return note.type
  }
}

/** Gives nothing for a note of a later version. */
export function readNote(text: string): Note | undefined {
  if (text === 'stopped' || text === 'v2' || text === 'resumed') return { type: text }
  const [, boot, name = ''] = /^unsent (\w+) (.*)$/.exec(text) ?? []
  if (boot !== undefined) return { type: 'unsent', to: bootOfLink(boot), name }
  const [type, id, first, second, condition] = parseList(text)
  if (!isCount(id) || !isPositive(first)) return undefined
  if (type === 'rate') return { type, watch: id, maxHz: first }
  const isCondition = condition === 'up' || condition === 'standby' || condition === 'failing'
  if (type !== 'link' || !isPositive(second) || !isCondition) return undefined
  return { type, to: id, roundTripMs: first, bytesPerMs: second, condition }
}

/** A neighbour's boot id as a record lists it. */
export function linkName(boot: number): string {
  return boot.toString(36)
}

export function bootOfLink(name: string): number {
  return parseInt(name, 36)
}

/** Each watch is listed under its own serial number, so that a second one on a pattern also draws current values. */
export interface WatchOffer {
  readonly serial: number
  readonly pattern: string
}

export function writeWatch({ serial, pattern }: WatchOffer): string {
  return `${serial} ${pattern}`
}

export function readWatch(name: string): WatchOffer {
  return { serial: parseInt(name, 10), pattern: name.slice(name.indexOf(' ') + 1) }
}

function parseList(text: string): unknown[] {
  try {
    const list: unknown = JSON.parse(text)
    return isArray(list) ? list : []
  } catch {
    return []
  }
}

function isPositive(value: unknown): value is number {
  return typeof value === 'number' && value >= 1e-6 && value <= 1e9
}
