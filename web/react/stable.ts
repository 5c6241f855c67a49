import { useState } from 'react'

/** The same object for as long as its contents stay the same, so that options can be written inline. */
export function useStable<Value>(value: Value): Value {
  const key = JSON.stringify(value, (_, item: unknown) => {
    if (item instanceof Map || item instanceof Set) return [...item]
    return typeof item === 'bigint' ? `${item}n` : item
  })
  const [kept, keep] = useState({ key, value })
  if (kept.key === key) return kept.value
  keep({ key, value })
  return value
}
