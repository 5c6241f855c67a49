import { once } from 'node:events'
import { PinetError } from '../../src/base/errors.ts'
import { now } from '../../src/base/time.ts'
import { abortable } from './context.ts'
import { Interruption } from './exit.ts'

/** What can move the cursor, reorder a line, or not survive UTF-8. */
const ACTIVE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029\uFEFF\uFFFD]/gu
const REDRAW_MS = 200
const LOGGED_PROGRESS_MS = 10_000

/** Text that only shows itself. The escapes are JSON's, so a line of JSON keeps its meaning. */
export function inert(text: string): string {
  return text.replace(ACTIVE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** All output passes here and is made inert: data to stdout, everything else to stderr. */
export class Terminal {
  /** Set when the output could not be written, as on a full disk. */
  failure?: PinetError
  readonly #signal: AbortSignal
  readonly #redraws = process.stderr.isTTY && process.env.TERM !== 'dumb'
  #hasProgress = false
  #progressAt = now()

  constructor(stopper: AbortController) {
    this.#signal = stopper.signal
    process.stderr.on('error', () => {})
    process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
      if (code !== 'EPIPE' && !stopper.signal.aborted) {
        this.failure = new PinetError('STORAGE', `Cannot write the output: ${message}.`)
      }
      stopper.abort(this.failure ?? new Interruption('EPIPE'))
    })
  }

  /** Resolves when there is room for more. */
  async print(lines: readonly string[]): Promise<void> {
    this.#signal.throwIfAborted()
    await this.printLast(lines)
    this.#signal.throwIfAborted()
  }

  /** As `print`, but also after Ctrl-C, for data that would else be lost. */
  async printLast(lines: readonly string[]): Promise<void> {
    if (lines.length === 0) return
    this.#clearProgress()
    if (process.stdout.write(lines.map((line) => `${inert(line)}\n`).join(''))) return
    await once(process.stdout, 'drain', { signal: this.#signal }).catch(() => {})
  }

  note(line: string): void {
    this.#clearProgress()
    process.stderr.write(`${inert(line)}\n`)
  }

  /** One line that is redrawn in a terminal, and repeated now and then in a log. Cheap to call often. */
  progress(describe: () => string): void {
    if (now() - this.#progressAt < (this.#redraws ? REDRAW_MS : LOGGED_PROGRESS_MS)) return
    this.#progressAt = now()
    if (!this.#redraws) return this.note(describe())
    this.#hasProgress = true
    process.stderr.write(`\r${inert(describe()).slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`)
  }

  /** Waits for a slow reader, unless the command is interrupted. */
  async flush(): Promise<void> {
    this.#clearProgress()
    await abortable(this.written(), this.#signal).catch(() => {})
  }

  async written(): Promise<void> {
    await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))))
  }

  #clearProgress(): void {
    if (this.#hasProgress) process.stderr.write('\r\x1b[K')
    this.#hasProgress = false
  }
}
