import type { Held } from './entry.ts'
import type { Span } from './position.ts'

/** What the tombstones of one run of one peer have in common. */
interface Source {
  readonly writer: number
  readonly author?: number
  readonly timeline?: number
}

/** Numbers are written low digit first in the characters 32 to 255, whose upper half says that more digits follow. */
const ZERO = 32
const RADIX = 112
/** Starts the number of a character that is not one of those, since one wider would double the size of the text. */
const ESCAPE = '\v'

/**
 * Packs tombstones into text, a line each. They are kept for ever, and as objects they would take ten times the
 * memory. A line is the key, a tab, and the position, counter, source and time.
 */
export class Tombstones {
  readonly #sources: Source[] = []
  readonly #indexes = new Map<string, number>()

  find(text: string, key: string): Held | undefined {
    const [start, end] = locate(text, key)
    return start === end ? undefined : this.#parse(text.slice(start + 1, end))
  }

  * within(text: string, [start, end]: Span): Generator<Held, void> {
    for (const line of text.split('\n').slice(1)) {
      const [position = 0] = readNumbers(line, line.indexOf('\t') + 1, 1)
      if (position >= start && position < end) yield this.#parse(line)
    }
  }

  /** The text with this key's line replaced, or with no tombstone taken out. */
  replace(text: string, key: string, tombstone?: Held): string {
    const [start, end] = locate(text, key)
    // Unlike `+`, `join` makes one flat string, which does not keep the old one alive.
    return [text.slice(0, start), text.slice(end), tombstone === undefined ? '' : this.#lineOf(tombstone)].join('')
  }

  #lineOf({ key, position, counter, writer, author, stamp }: Held): string {
    const name = [writer, author, stamp?.timeline].join()
    const index = this.#indexes.get(name) ?? this.#sources.push({ writer, author, timeline: stamp?.timeline }) - 1
    this.#indexes.set(name, index)
    return headOf(key) + [position, counter, index, stamp?.time ?? 0].map(digitsOf).join('')
  }

  #parse(line: string): Held {
    const tab = line.indexOf('\t')
    const [position = 0, counter = 0, index = 0, time = 0] = readNumbers(line, tab + 1, 4)
    const { writer = 0, author, timeline } = this.#sources[index] ?? {}
    const stamp = timeline === undefined ? undefined : { timeline, time }
    return { key: keyOf(line.slice(0, tab)), position, counter, writer, author, stamp }
  }
}

function headOf(key: string): string {
  const isPlain = (text: string): boolean => !/[^ -\xff]/.test(text)
  const escape = (unit: string): string => isPlain(unit) ? unit : ESCAPE + digitsOf(unit.charCodeAt(0))
  return `\n${isPlain(key) ? key : key.split('').map(escape).join('')}\t`
}

function keyOf(head: string): string {
  return head.replace(/\v[\x90-\xff]*[ -\x8f]/g, (escaped) => String.fromCharCode(...readNumbers(escaped, 1, 1)))
}

function digitsOf(number: number): string {
  let digits = ''
  for (; number >= RADIX; number = (number - number % RADIX) / RADIX) {
    digits += String.fromCharCode(ZERO + RADIX + number % RADIX)
  }
  return digits + String.fromCharCode(ZERO + number)
}

function readNumbers(text: string, start: number, count: number): number[] {
  const numbers: number[] = []
  for (let at = start, number = 0, scale = 1; numbers.length < count && at < text.length; at++) {
    const digit = text.charCodeAt(at) - ZERO
    number += digit % RADIX * scale
    scale *= RADIX
    if (digit >= RADIX) continue
    numbers.push(number)
    number = 0
    scale = 1
  }
  return numbers
}

/** Where the key's line starts and ends. The two are equal if it has none. */
function locate(text: string, key: string): [number, number] {
  const start = text === '' ? -1 : text.indexOf(headOf(key))
  if (start < 0) return [text.length, text.length]
  const end = text.indexOf('\n', start + 1)
  return [start, end < 0 ? text.length : end]
}
