import { invalid, quote } from '../../src/base/errors.ts'
import type { FlagName } from './flags.ts'

const DURATION = /^(\d+(?:\.\d+)?|\.\d+)(ms|s|m|h)?$/
const UNIT_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }

export interface GivenFlag {
  readonly name: string
  readonly rawName: string
  readonly value?: string
}

/** The operands and flags of one command line. Each accessor checks the form of what it returns. */
export class Arguments {
  /** A command, a first word such as `dht`, or empty. */
  readonly command: string
  readonly operands: readonly string[]
  readonly #flags: readonly GivenFlag[]

  constructor(command: string, operands: readonly string[], flags: readonly GivenFlag[]) {
    this.command = command
    this.operands = operands
    this.#flags = flags
  }

  flag(name: FlagName): boolean {
    return this.#flags.some((flag) => flag.name === name)
  }

  list(name: FlagName): string[] {
    return this.#flags.flatMap((flag) => flag.name === name ? flag.value ?? [] : [])
  }

  text(name: FlagName): string | undefined {
    return this.list(name)[0]
  }

  choice<const Word extends string>(name: FlagName, words: readonly Word[]): Word | undefined {
    const text = this.text(name)
    const word = words.find((each) => each === text)
    if (word === text) return word
    throw invalid(`--${name} must be ${words.join(' or ')}, not ${quote(text)}.`)
  }

  count(name: FlagName, least = 1, most = Number.MAX_SAFE_INTEGER): number | undefined {
    const range = most === Number.MAX_SAFE_INTEGER ? `${least} up` : `${least} to ${most}`
    return this.#number(name, `a whole number from ${range}`, (text) => /^\d+$/.test(text) ? Number(text) : NaN, least, most)
  }

  positive(name: FlagName): number | undefined {
    return this.#number(name, 'a number above 0, such as 2 or 0.5', Number)
  }

  /** In milliseconds. A bare number is seconds. */
  duration(name: FlagName): number | undefined {
    return this.#number(name, 'a time above 0, such as 500ms, 10s, 5m or 1h', (text) => {
      const [, amount, unit = 's'] = DURATION.exec(text) ?? []
      return Number(amount) * (UNIT_MS[unit] ?? NaN)
    })
  }

  #number(
    name: FlagName,
    form: string,
    parse: (text: string) => number,
    least = Number.MIN_VALUE,
    most = Number.MAX_VALUE
  ): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const value = parse(text)
    if (value >= least && value <= most) return value
    throw invalid(`--${name} must be ${form}, not ${quote(text)}.`)
  }
}
