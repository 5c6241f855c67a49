import { readable, type Readable } from 'svelte/store'
import { isObject } from '../../src/base/checks.ts'

/** A value, or a store of it for one that changes. */
export type MaybeStore<Value> = Value | Readable<Value>

export function asStore<Value>(given: MaybeStore<Value>): Readable<Value> {
  return isStore(given) ? given : readable(given)
}

function isStore<Value>(given: MaybeStore<Value>): given is Readable<Value> {
  return isObject(given) && typeof given.subscribe === 'function'
}
