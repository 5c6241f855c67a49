import type { Context } from '../base/context.ts'
import type { PinetError } from '../base/errors.ts'
import { Queue } from '../base/queue.ts'
import { after, now, type Timer } from '../base/time.ts'

/** Accounts for what is sent before the first link is up, and reports it if that link does not come in time. */
export class FirstLinkWait {
  bytes = 0
  readonly over = Promise.withResolvers<void>()
  readonly #waiting = new Queue<{ dueAt: number, bytes: number }>()
  #timer?: Timer
  #hasReported = false

  constructor(
    private readonly context: Context,
    private readonly totals: { lost: number },
    private readonly explain: (what: string) => PinetError
  ) {}

  add(bytes: number): void {
    this.#waiting.push({ dueAt: now() + this.context.timeoutMs, bytes })
    this.bytes += bytes
    this.#timer ??= after(this.context.timeoutMs, () => this.#expire())
  }

  /** There was no room for so many of the oldest. */
  drop(count: number): void {
    if (count === 0) return
    this.#lose(count, 'More waited for the first link than limits.replayBytes holds, so the oldest reached no one.')
  }

  /** `linked`: what waited has been handed on. Otherwise the peer is stopping. */
  end(linked: boolean): void {
    clearTimeout(this.#timer)
    this.#hasReported = false
    if (!linked) this.#lose(this.#waiting.length, 'It stopped with no link for its messages.')
    this.over.resolve()
  }

  #expire(): void {
    let count = 0
    while ((this.#waiting.at(count)?.dueAt ?? Infinity) <= now()) count++
    this.#lose(count, `No link came within ${this.context.timeoutMs} ms of what this peer sent, so that reached no one. Until one comes, stats().messagesLost counts the rest.`)
    this.over.resolve()
    const next = this.#waiting.at(0)
    this.#timer = next && after(Math.max(100, next.dueAt - now()), () => this.#expire())
  }

  #lose(count: number, what: string): void {
    const lost = Math.min(count, this.#waiting.length)
    for (let i = 0; i < lost; i++) this.bytes -= this.#waiting.shift()?.bytes ?? 0
    this.totals.lost += lost
    if (lost === 0 || this.#hasReported) return
    this.#hasReported = true
    this.context.reporter.error(this.explain(what))
  }
}
