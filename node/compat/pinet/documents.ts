import { isUtf8 } from 'node:buffer'
import { malformed, type PinetError, toPinetError } from '../../../src/base/errors.ts'
import { KiB, type Limits } from '../../../src/base/limits.ts'
import { Gatherer, tooLarge } from '../gatherer.ts'
import { formatJson, parseJson } from '../json.ts'

export type Parsed = { value: unknown, size: number } | { error: PinetError }

/** A document and its `args` surround a value. */
const ENVELOPE_LEVELS = 2
const ENVELOPE_BYTES = 4 * KiB

const [QUOTE, BACKSLASH, NEWLINE, OPEN_BRACE] = Buffer.from('"\\\n{')
const OPENERS = new Set(Buffer.from('{['))
const CLOSERS = new Set(Buffer.from('}]'))
const BEFORE_VALUE = new Set(Buffer.from('[,:'))
const SPACE = new Set(Buffer.from(' \t\r\n'))
/** PowerShell puts one before what it pipes. */
const BYTE_ORDER_MARK = new Set(Buffer.from('\uFEFF'))

export function notClosed(): PinetError {
  return malformed('a document is not closed')
}

export function formatDocument(document: unknown): Uint8Array {
  return Buffer.from(`${formatJson(document)}\n`)
}

/** Finds the documents in a stream that has no delimiters. It looks at each byte once. */
export class Documents {
  /** The sender has followed a document with a newline, so it does not rely on silence to tell them apart. */
  endsLines = false
  /** The stream began with something other than JSON, and nothing of it is read. */
  isForeign = false
  readonly #limits: Limits
  readonly #gatherer: Gatherer
  #state: 'between' | 'structure' | 'text' | 'escape' | 'junk' = 'between'
  #hasBegun = false
  #depth = 0
  #previous = 0
  #onNewLine = false

  constructor(limits: Limits) {
    this.#limits = limits
    this.#gatherer = new Gatherer(limits.maxMessageBytes + ENVELOPE_BYTES)
  }

  get isUnfinished(): boolean {
    return this.#state !== 'between' && this.#state !== 'junk'
  }

  /** Junk ends with its line or, for a sender that writes no lines, with a silence. */
  noteSilence(): void {
    if (this.#state === 'junk') this.#state = 'between'
  }

  * push(chunk: Uint8Array): Generator<Parsed> {
    let start = 0
    for (let at = 0; at < chunk.length && !this.isForeign; at++) {
      if (this.#state === 'between') start = at
      const step = this.#step(chunk[at] ?? 0)
      if (step === undefined) continue
      if (step === 'junk') {
        yield { error: malformed('expected a JSON document such as {"type":"get","name":"speed","requestKey":1}') }
        continue
      }
      this.#state = 'between'
      yield* this.#gather(chunk.subarray(start, step === 'whole' ? at + 1 : at))
      const bytes = this.#gatherer.take()
      if (bytes !== undefined) yield step === 'whole' ? this.#parse(bytes) : { error: notClosed() }
      // The byte that gave the cut away belongs to what follows.
      if (step === 'cut') at--
    }
    if (this.isUnfinished) yield* this.#gather(chunk.subarray(start))
  }

  #step(byte: number): 'whole' | 'cut' | 'junk' | undefined {
    switch (this.#state) {
      case 'between':
        return this.#begin(byte)
      case 'structure':
        return this.#structure(byte)
      case 'junk':
        if (byte === NEWLINE) this.#state = 'between'
        return undefined
      default:
        if (byte === NEWLINE) return 'cut'
        if (this.#state === 'escape') this.#state = 'text'
        else if (byte === BACKSLASH) this.#state = 'escape'
        else if (byte === QUOTE) this.#state = 'structure'
        return this.#state === 'structure' && this.#depth === 0 ? 'whole' : undefined
    }
  }

  #begin(byte: number): 'junk' | undefined {
    if (byte === NEWLINE && this.#hasBegun) this.endsLines = true
    if (SPACE.has(byte) || BYTE_ORDER_MARK.has(byte)) return undefined
    this.#state = byte === QUOTE ? 'text' : OPENERS.has(byte) ? 'structure' : 'junk'
    this.#depth = this.#state === 'structure' ? 1 : 0
    this.#previous = byte
    this.#onNewLine = false
    // Any web page can send HTTP or TLS to a loopback port, with documents of its choice further in.
    this.isForeign = this.#state === 'junk' && !this.#hasBegun
    this.#hasBegun = true
    return this.#state === 'junk' ? 'junk' : undefined
  }

  #structure(byte: number): 'whole' | 'cut' | undefined {
    if (byte === NEWLINE) this.#onNewLine = true
    if (SPACE.has(byte)) return undefined
    // A line that opens an object where no value can stand is the next document. Otherwise one missing brace would
    // swallow all that follows.
    if (byte === OPEN_BRACE && this.#onNewLine && !BEFORE_VALUE.has(this.#previous)) return 'cut'
    this.#previous = byte
    this.#onNewLine = false
    if (byte === QUOTE) this.#state = 'text'
    else if (OPENERS.has(byte)) this.#depth++
    else if (CLOSERS.has(byte) && --this.#depth === 0) return 'whole'
    return undefined
  }

  * #gather(piece: Uint8Array): Generator<Parsed> {
    if (!this.#gatherer.add(piece)) yield { error: tooLarge(this.#limits.maxMessageBytes) }
  }

  #parse(bytes: Buffer): Parsed {
    const size = bytes.length
    if (!isUtf8(bytes)) return { error: malformed('a document is not UTF-8') }
    try {
      const value = parseJson(bytes.toString(), this.#limits, ENVELOPE_LEVELS)
      return value === undefined ? { error: malformed('a document is not valid JSON') } : { value, size }
    } catch (thrown) {
      return { error: toPinetError(thrown, 'INVALID') }
    }
  }
}
