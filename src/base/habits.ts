import { isObject } from './checks.ts'
import { invalid, quote } from './errors.ts'
import type { Reporter } from './reporter.ts'

const MOST_HINTS = 100
const WILDCARDS = new Map([['+', '*'], ['#', '**'], ['>', '**']])
const OPTIONS = new Map([
  ['retain', 'A topic keeps nothing: use a variable for a value that later peers should get.'],
  ['qos', 'Every message arrives once and in order, or its loss is reported.']
])

/** Habits from MQTT, NATS and Socket.IO that are legal here, but do something else. Each is pointed out once. */
export class Habits {
  readonly #told = new Set<string>()

  constructor(private readonly reporter: Reporter) {}

  checkPattern(pattern: string): void {
    const segments = pattern.split(/[./]/)
    if (!segments.some((segment) => WILDCARDS.has(segment))) return
    const ours = segments.map((segment) => WILDCARDS.get(segment) ?? segment).join('.')
    this.#tell(pattern, `The pattern ${quote(pattern)} fits only that very name. Segments are split by dots, and the wildcards are "*" and "**": write ${quote(ours)}.`)
  }

  /** `extra` is what followed the value. `known` are the options that the method takes. */
  checkExtra(method: string, extra: readonly unknown[], known: readonly string[]): void {
    const [options] = extra
    if (extra.some((argument) => typeof argument === 'function')) {
      return this.#tell(`${method} callback`, `${method}() takes no callback, and ignored it. Await its promise, or use call() for an answer.`)
    }
    if (extra.length > 1 || !(options === undefined || isObject(options))) {
      return this.#tell(`${method} values`, `${method}() sends one value, and ignored the others. Put several in an object or an array.`)
    }
    for (const key of Object.keys(options ?? {}).filter((one) => !known.includes(one))) {
      const advice = OPTIONS.get(key) ?? `It sends one value, and its options are: ${known.join(', ')}.`
      this.#tell(`${method} ${OPTIONS.has(key) ? key : ''}`, `${method}() ignored the option ${quote(key)}. ${advice}`)
    }
  }

  #tell(key: string, message: string): void {
    if (this.#told.has(key) || this.#told.size >= MOST_HINTS) return
    this.#told.add(key)
    this.reporter.error(invalid(message))
  }
}
