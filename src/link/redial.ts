import type { ReconnectHook } from '../api/options.ts'
import type { Reporter } from '../base/reporter.ts'
import { backoff } from '../base/time.ts'
import { isRefusal } from './refusal.ts'

const FIRST_RETRY_MS = 50
const LONGEST_RETRY_MS = 2000
const AFTER_REFUSAL_MS = 4000
/** A connection that lasted this long was a success, so the next redial starts from the shortest wait. */
export const STABLE_MS = 1000

/** The milliseconds until the next attempt, or nothing if the user's hook gives the address up. */
export function redialAfter(
  redial: Parameters<ReconnectHook>[0],
  hook: ReconnectHook | undefined,
  reporter: Reporter
): number | undefined {
  let verdict: unknown
  reporter.run('reconnect', () => (verdict = hook?.(redial)), [])
  if (verdict === false) return undefined
  if (typeof verdict === 'number') return verdict
  if (isRefusal(redial.error)) return backoff(0, AFTER_REFUSAL_MS, AFTER_REFUSAL_MS)
  return backoff(redial.attempt - 1, FIRST_RETRY_MS, LONGEST_RETRY_MS)
}
