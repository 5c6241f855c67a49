import { DEFAULT_LIMITS } from '../../../src/base/limits.ts'
import { checkPattern } from '../../../src/base/names.ts'
import type { Arguments } from '../arguments.ts'

/** What `--topic`, `--variable` and `--from` choose. */
export interface Selection {
  readonly isAll: boolean
  readonly topics: readonly string[]
  readonly variables: readonly string[]
  readonly from: string | undefined
}

export function selectionOf(args: Arguments): Selection {
  const isAll = !args.flag('topic') && !args.flag('variable')
  const patterns = (flag: 'topic' | 'variable'): string[] => isAll ? ['**'] : [...new Set(args.list(flag))]
  const [topics, variables] = [patterns('topic'), patterns('variable')]
  for (const pattern of [...topics, ...variables]) checkPattern(pattern, DEFAULT_LIMITS.maxNameLength)
  return { isAll, topics, variables, from: args.text('from') }
}
