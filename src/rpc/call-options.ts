import type { StreamOptions } from '../api/rpc.ts'
import { checkCount, checkFlag, checkKeys } from '../base/arguments.ts'
import { isObject } from '../base/checks.ts'
import { invalid, quote } from '../base/errors.ts'
import { REQUEST_KEYS } from '../requests/index.ts'

export const CALL_KEYS: readonly string[] = [...REQUEST_KEYS, 'to', 'spread', 'window']

const NO_CALLBACK = 'A call takes no callback: await the promise that it returns, or use stream() for progress.'

/** Advice for the options of other libraries. */
const HABITS: ReadonlyMap<string, string> = new Map(Object.entries({
  'timeout deadline': 'Use timeoutMs.',
  'target peer nodeID': 'Use to.',
  'queue balance': 'Use spread: true.',
  'retry retries qos': 'A call runs at most once. Retry it yourself where that is safe.',
  'ack callback onProgress': NO_CALLBACK,
  'headers meta metadata': 'Put it in the input.'
}).flatMap(([keys, advice]) => keys.split(' ').map((key) => [key, advice])))

export function checkCallOptions(options: unknown): asserts options is StreamOptions {
  if (typeof options === 'function') throw invalid(NO_CALLBACK)
  if (!isObject(options)) {
    throw invalid(`A call takes one input and returns a promise, so ${quote(options)} cannot follow the input. Put several values in an object, and a target in { to }.`)
  }
  checkKeys('option', options, CALL_KEYS, HABITS)
  checkCount('window', options.window, 1)
  if (options.window === Infinity) throw invalid('window must be a number of bytes, not Infinity.')
  if (checkFlag('spread', options.spread) && options.to !== undefined) {
    throw invalid('spread chooses the peer, so it cannot go with a target. Leave one of them out.')
  }
}

export function callbackAsInput(): Error {
  return invalid(`value is a function, which cannot be sent. ${NO_CALLBACK}`)
}
