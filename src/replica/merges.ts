import { KiB } from '../base/limits.ts'
import type { Codec } from '../codec/index.ts'
import { type Entry, isSameWrite, type Merged, sizeOfField, sizeOfFields, type Version } from './entry.ts'
import { isPlainObject } from './values.ts'

/** What a value may spend on remembering who merged which field. Past it, the oldest count as part of the base. */
const MOST_FIELD_BYTES = 512 * KiB

type IsLater = (a: Version, b: Version | undefined) => boolean

/** The parts of a value after these fields are merged into it. */
export function withFields(old: Entry | undefined, names: string[], version: Version): Merged {
  const { base, fields: before } = old === undefined ? { base: undefined, fields: [] } : partsOf(old)
  const fields = new Map(before)
  for (const name of names.length > 0 ? names : [null]) {
    fields.delete(name)
    fields.set(name, version)
  }
  return trimmed(base, fields)
}

/**
 * What two entries of one key come to: the later `set` or `delete`, with the latest of each field that was merged
 * after it. If one of the two is all of that, it is returned as it is. `higher` has the higher version.
 */
export function combine(higher: Entry, lower: Entry, isLater: IsLater, codec: Codec): Entry {
  const [high, low] = [partsOf(higher), partsOf(lower)]
  const isSameBase = isSameWrite(high.base, low.base)
  const isLowLater = !isSameBase && low.base !== undefined && isLater(low.base, high.base)
  const [main, other] = isLowLater ? [lower, higher] : [higher, lower]
  const [mine, theirs] = isLowLater ? [low, high] : [high, low]
  const forgotten = isSameBase ? forgottenTo(mine) : undefined
  const added = [...theirs.fields].filter(([name, version]) => {
    const rival = mine.fields.get(name)
    if (rival !== undefined) return !isSameWrite(version, rival) && isLater(version, rival)
    return isLater(version, forgotten) && (isSameBase || isLater(version, mine.base))
  })
  if (added.length === 0 && (main === higher || main.merged === undefined)) return main

  const fields = new Map(mine.fields)
  for (const [name, version] of added) fields.set(name, above(version, fields.get(name) ?? mine.base))
  const merged = trimmed(mine.base && (isSameBase ? mine.base : above(mine.base, theirs.base)), fields)
  const source = objectIn(other, codec)
  const values = added.flatMap(([name]) => name === null ? [] : [[name, source[name]] as const])
  return { ...main, merged, value: codec.encode({ ...objectIn(main, codec), ...Object.fromEntries(values) }) }
}

/** The version up to which it may have forgotten fields for want of room. They are in its value all the same. */
function forgottenTo(parts: Merged): Version | undefined {
  return sizeOfFields(parts) > MOST_FIELD_BYTES - 8 * KiB ? parts.fields.values().next().value : undefined
}

function partsOf({ merged, counter, writer, stamp }: Entry): Merged {
  return merged ?? { base: { counter, writer, stamp }, fields: new Map() }
}

/** So that the winner stays the winner if only counters are left to go by. */
function above(winner: Version, loser: Version | undefined): Version {
  return loser === undefined || winner.counter > loser.counter ? winner : { ...winner, counter: loser.counter + 1 }
}

function objectIn({ value }: Entry, codec: Codec): Record<string, unknown> {
  const decoded = value && codec.decode(value)
  return isPlainObject(decoded) ? decoded : {}
}

function trimmed(base: Version | undefined, fields: Map<string | null, Version>): Merged {
  let bytes = sizeOfFields({ fields })
  for (const name of fields.keys()) {
    if (bytes <= MOST_FIELD_BYTES) break
    fields.delete(name)
    bytes -= sizeOfField(name)
  }
  return { base, fields }
}
