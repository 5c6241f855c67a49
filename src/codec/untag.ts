import { isLiteral } from '../base/checks.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { now } from '../base/time.ts'
import { binaryFrom } from './binary.ts'
import { errorFromFields } from './error-fields.ts'
import { Tag } from './tags.ts'

/** Engines hash numbers with no secret, so chosen keys can make a Set or a Map take hours to fill. */
export const FILLING_MS = 2000
const KEYS_PER_LOOK = 128
/** A longer pause may be a frozen process, and counts only as this. */
const LONGEST_PAUSE_MS = 100

/** The time that one value has left for filling its Sets and Maps. */
export interface Budget { ms: number }

/** The value that `Encoder` sent as these items. */
export function untag(tag: Tag, items: unknown[], budget: Budget): unknown {
  const [first] = items
  if (tag === Tag.Undefined) return undefined
  if (tag === Tag.NegativeZero) return -0
  if (tag === Tag.Set) return new Set(timed(items, budget))
  if (tag === Tag.Map) return new Map(timed(pairs(items), budget))
  if (tag === Tag.Date && typeof first === 'number') return new Date(first)
  if (tag === Tag.Text && typeof first === 'string' && first.startsWith('"')) return JSON.parse(first)
  if (tag === Tag.BigInt && typeof first === 'string') {
    return first.startsWith('-') ? -BigInt(`0x${first.slice(1)}`) : BigInt(`0x${first}`)
  }
  // `fromEntries` defines its keys, so `__proto__` stays data.
  if (tag === Tag.Object && items.every((item, i) => i % 2 === 1 || typeof item === 'string')) {
    return Object.fromEntries(pairs(items))
  }
  if (tag >= Tag.Binary && first instanceof Uint8Array) return binaryFrom(tag - Tag.Binary, first.buffer)
  if (tag === Tag.Error && isLiteral(first) && typeof first.name === 'string' && typeof first.message === 'string') {
    return errorFromFields(first)
  }
  throw malformed('a bad tag')
}

function* timed<T>(items: T[], budget: Budget): Generator<T> {
  let last = items.length > KEYS_PER_LOOK ? now() : 0
  for (let i = 0; i < items.length; i++) {
    if (i > 0 && i % KEYS_PER_LOOK === 0) {
      budget.ms -= Math.min(now() - last, LONGEST_PAUSE_MS)
      last = now()
      if (budget.ms < 0) throw new PinetError('TOO_LARGE', 'A Set or Map takes too long to build. Send it as an array.')
    }
    yield items[i] as T
  }
}

function pairs(items: unknown[]): Array<[unknown, unknown]> {
  return Array.from({ length: items.length >> 1 }, (_, i) => [items[2 * i], items[2 * i + 1]])
}
