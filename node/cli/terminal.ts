import { once } from 'node:events'
import { PinetError } from '../../src/base/errors.ts'
import { now } from '../../src/base/time.ts'
import { escapeControls } from '../../src/recording/index.ts'
import { abortable } from './abortable.ts'
import { Interruption } from './exit.ts'
import type { Host } from './host.ts'

const REDRAW_MS = 200
const LOGGED_PROGRESS_MS = 10_000

/** All output passes here and has its control characters escaped: data to stdout, everything else to stderr. */
export class Terminal {
  /** Set when the output could not be written, as on a full disk. */
  failure?: PinetError
  readonly #signal: AbortSignal
  readonly #host: Host
  readonly #redraws: boolean
  readonly #warned = new Set<string>()
  #hasProgress = false
  #progressAt = now()

  constructor(host: Host, stopper: AbortController) {
    this.#host = host
    this.#redraws = host.stderr.isTTY === true && host.env.TERM !== 'dumb'
    this.#signal = stopper.signal
    host.stderr.on('error', () => {})
    host.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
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
    if (this.#host.stdout.write(lines.map((line) => `${escapeControls(line)}\n`).join(''))) return
    await once(this.#host.stdout, 'drain', { signal: this.#signal }).catch(() => {})
  }

  note(line: string): void {
    this.#clearProgress()
    this.#host.stderr.write(`${escapeControls(line)}\n`)
  }

  /** Says it once for each `kind`, however often it comes up. */
  warn(message: string, kind = message): void {
    if (!this.#warned.has(kind)) this.note(`Warning: ${message}`)
    this.#warned.add(kind)
  }

  /** One line that is redrawn in a terminal, and repeated now and then in a log. Cheap to call often. */
  progress(describe: () => string): void {
    if (now() - this.#progressAt < (this.#redraws ? REDRAW_MS : LOGGED_PROGRESS_MS)) return
    this.#progressAt = now()
    if (!this.#redraws) return this.note(describe())
    this.#hasProgress = true
    this.#host.stderr.write(`\r${escapeControls(describe()).slice(0, (this.#host.stderr.columns || 80) - 1)}\x1b[K`)
  }

  /** Waits for a slow reader, unless the command is interrupted. */
  async flush(): Promise<void> {
    this.#clearProgress()
    await abortable(this.written(), this.#signal).catch(() => {})
  }

  async written(): Promise<void> {
    const { stdout, stderr } = this.#host
    await Promise.all([stdout, stderr].map((stream) => new Promise((done) => stream.write('', done))))
  }

  #clearProgress(): void {
    if (this.#hasProgress) this.#host.stderr.write('\r\x1b[K')
    this.#hasProgress = false
  }
}
