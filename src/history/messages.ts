import type { HistorySettings } from '../api/history.ts'
import { isObject } from '../base/checks.ts'
import { malformed } from '../base/errors.ts'
import { Block } from './block.ts'
import { LABEL_TYPES } from './needs.ts'

/** Each message is a list, to spare a slow link the keys. Parsers ignore further items. Times are the owner's. */

export interface Query {
  readonly name: string
  readonly lastMs: number
  /** Leaves out the newest values, of this span. */
  readonly skipMs: number
  readonly maxPoints: number
  readonly since: number
  readonly until: number
}

/** An answer, or one item of a streamed one. */
export interface Part {
  /** The owner's time when it took the query. */
  readonly now: number
  /** The owner has every value after this time. */
  readonly completeAfter: number
  readonly block: Block
}

export type Description = HistorySettings & { writable?: boolean }

const DESCRIPTION_TYPES = Object.entries({ writable: 'boolean', historyMs: 'number', ...LABEL_TYPES })

export function encodeQuery({ name, lastMs, skipMs, maxPoints, since, until }: Query): unknown {
  return [name, ...[lastMs, skipMs, maxPoints, since, until].map((bound) => Number.isFinite(bound) ? bound : null)]
}

export function parseQuery(input: unknown): Query {
  const [name, ...bounds] = listOf(input)
  const [lastMs = Infinity, skipMs = 0, maxPoints = Infinity, since = -Infinity, until = Infinity] =
    bounds.slice(0, 5).map((bound) => bound === null ? undefined : numberOf(bound))
  if (typeof name !== 'string' || maxPoints < 1) throw malformed('a bad query for history')
  return { name, lastMs, skipMs, maxPoints: Math.floor(maxPoints), since, until }
}

export function encodePart({ now, completeAfter, block }: Part): unknown {
  return [now, completeAfter, block.firstTime, block.bytes.subarray(0, block.length)]
}

export function parsePart(input: unknown): Part {
  const [now, completeAfter, firstTime, bytes] = listOf(input)
  if (!(bytes instanceof Uint8Array)) throw malformed('history without values')
  const block = new Block(numberOf(firstTime), bytes)
  block.length = bytes.length
  return { now: numberOf(now), completeAfter: numberOf(completeAfter), block }
}

/** Leaves out a variable with nothing to tell: its owner's record has the name already. */
export function encodeDescriptions(descriptions: Array<[string, Description]>): unknown {
  return descriptions.map(([name, description]) => [name, knownParts(description)] as const)
    .filter(([, parts]) => Object.keys(parts).length > 0)
}

export function parseDescriptions(input: unknown): Map<string, Description> {
  return new Map(listOf(input).map((item) => {
    const [name, description] = listOf(item)
    if (typeof name !== 'string' || !isObject(description)) throw malformed('a bad description')
    return [name, knownParts(description)]
  }))
}

function knownParts(description: object): Description {
  return Object.fromEntries(DESCRIPTION_TYPES.flatMap(([key, type]) => {
    const value = (description as Record<string, unknown>)[key]
    return typeof value === type && value !== false ? [[key, value]] : []
  }))
}

function listOf(input: unknown): unknown[] {
  if (Array.isArray(input)) return input
  throw malformed('a message about history is no list')
}

function numberOf(input: unknown): number {
  if (typeof input === 'number' && Number.isFinite(input)) return input
  throw malformed('a message about history lacks a number')
}
