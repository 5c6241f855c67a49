import { malformed, messageOf, PinetError } from '../base/errors.ts'
import { DEFAULT_LIMITS, type Limits } from '../base/limits.ts'
import { Encoder } from './encoder.ts'
import { withoutGuard } from './guard.ts'
import { Parser } from './parser.ts'

export { errorFromFields, fieldsOfError, isError } from './error-fields.ts'
export { withoutGuard } from './guard.ts'

/** The most that encoding adds to a string or to bytes: one of exactly the limit's size still fits. */
const HEADER_BYTES = 5

/** Turns users' values into MessagePack and back, with their types and within the limits. */
export class Codec {
  readonly #limits: Limits
  readonly #encoder: Encoder
  readonly #parser: Parser

  constructor(limits: Limits = DEFAULT_LIMITS) {
    this.#limits = limits
    this.#encoder = new Encoder(limits)
    this.#parser = new Parser(limits)
  }

  /** The result is overwritten by the next encoding: copy it at once, or use `encode`. */
  borrow(value: unknown): Uint8Array {
    const bytes = this.#encoder.encode(value)
    checkSize(bytes, this.#limits.maxMessageBytes)
    return bytes
  }

  encode(value: unknown): Uint8Array {
    return this.borrow(value).slice()
  }

  /** The value as a receiver would get it. */
  copy(value: unknown): unknown {
    return this.decode(this.borrow(value))
  }

  /** Throws only `PinetError`: `TOO_LARGE` past a limit, else `INVALID`. */
  decode(bytes: Uint8Array): unknown {
    checkSize(bytes, this.#limits.maxMessageBytes)
    try {
      return this.#parser.parse(withoutGuard(bytes))
    } catch (thrown) {
      throw thrown instanceof PinetError ? thrown : malformed(messageOf(thrown).slice(0, 200))
    }
  }
}

export function fits(size: number, limit: number): boolean {
  return size <= limit + HEADER_BYTES
}

export function checkSize(bytes: Uint8Array, limit: number, whose = 'the'): void {
  if (fits(bytes.length, limit)) return
  throw new PinetError('TOO_LARGE', `The value takes ${bytes.length} bytes and ${whose} limit is ${limit}. Send it in parts, or raise limits.maxMessageBytes on every peer.`)
}
