import { isArray, isLiteral } from '../../../src/base/checks.ts'
import { invalid } from '../../../src/base/errors.ts'
import type { Arguments } from './dialects.ts'

/** Python has positional and keyword arguments, where a handler has one input and a topic one value. */

/** Keywords that app-net itself adds. */
const RESERVED = ['peer', 'time_out']

export function inputOf({ args, kwargs: all }: Arguments): unknown {
  const own = Object.entries(all).filter(([key]) => !RESERVED.includes(key))
  if (own.length === 0) return args.length > 1 ? args : args[0]
  const kwargs = Object.fromEntries(own)
  return args.length === 0 ? kwargs : { args, kwargs }
}

export function argumentsOf(input: unknown): Arguments {
  if (isArray(input)) return { args: input, kwargs: {} }
  const { args = [], kwargs, ...rest } = isLiteral(input) ? input : {} as Record<string, unknown>
  if (!isArray(args) || !isLiteral(kwargs) || Object.keys(rest).length > 0) {
    return { args: input === undefined ? [] : [input], kwargs: {} }
  }
  const reserved = RESERVED.find((key) => key in kwargs)
  if (reserved !== undefined) throw invalid(`app-net keeps the keyword "${reserved}" for itself. Give the argument another name.`)
  return { args, kwargs }
}
