import { Queue } from './queue.ts'
import { now } from './time.ts'

/** Work is flushed top down, so that what an upper layer adds leaves in the same write. */
export enum Phase { Records, Packets, Writes }

interface Task {
  readonly run: () => void
  queued: boolean
}

/** Microtasks with no new work, after which a browser's turn counts as over. */
const QUIET_TICKS = 6

/** How long a loop that awaits our promises, or writes to many links, may keep sockets and timers waiting. */
const SLICE_MS = 4
const MANY_WRITES = 32

const immediate = (globalThis as { setImmediate?: (run: () => void) => unknown }).setImmediate

/** Defers work to the end of the current turn of the event loop, with no timer. */
export class Turn {
  readonly #phases = [new Queue<Task>(), new Queue<Task>(), new Queue<Task>()] as const
  #armed = false
  #quiet = 0
  #yieldedAt = now()
  #yielding?: Promise<void>

  /**
   * Every promise of the API passes through this. It settles as `promise` does, but after a turn of the event loop if
   * the last one that this saw is too long ago. Else a loop that blocks and awaits would never let the peer work.
   */
  readonly yieldIfDue = <T>(promise: Promise<T>): Promise<T> => {
    if (now() - this.#yieldedAt < SLICE_MS) return promise
    const turn = this.#yielding ??= nextTurn().then(() => {
      this.#yielding = undefined
      this.#yieldedAt = now()
    })
    return promise.finally(() => turn)
  }

  /** Returns a function that has `run` run once in this turn, however often it is called. */
  task(phase: Phase, run: () => void): () => void {
    const task: Task = { run, queued: false }
    return () => {
      this.#quiet = 0
      if (task.queued) return
      task.queued = true
      this.#phases[phase].push(task)
      this.#arm()
    }
  }

  /** Runs all that waits, however long it takes. */
  readonly flush = (): void => this.#run(Infinity)

  readonly #flushSlice = (): void => this.#run(SLICE_MS)

  /**
   * Call it before handling a little input. What that causes then leaves as soon as its promise chains are done, which
   * saves a lone call a pass of the event loop at each end.
   */
  flushAfterInput(): void {
    if (this.#armed) return
    this.#armed = true
    void this.#flushWhenQuiet()
  }

  /** Node accepts one connection a turn, so a turn that wrote to a whole crowd would keep newcomers out. */
  #run(mostMs: number): void {
    this.#armed = true
    try {
      for (const tasks of this.#phases) {
        const isSliced = tasks.length > MANY_WRITES && tasks === this.#phases[Phase.Writes] && immediate !== undefined
        const deadline = isSliced ? now() + mostMs : Infinity
        for (let left = tasks.length; left > 0 && !(isSliced && now() > deadline); left--) {
          const task = tasks.shift()
          if (task === undefined) break
          task.queued = false
          task.run()
        }
      }
    } finally {
      this.#armed = false
      if (this.#phases.some((tasks) => tasks.length > 0)) this.#arm()
    }
  }

  #arm(): void {
    if (this.#armed) return
    this.#armed = true
    if (immediate === undefined) void this.#flushWhenQuiet()
    else immediate(this.#flushSlice)
  }

  /** A browser has no cheap hook for the end of a task, so wait until its promise chains stop adding work. */
  async #flushWhenQuiet(): Promise<void> {
    for (this.#quiet = 0; this.#quiet < QUIET_TICKS; this.#quiet++) await undefined
    this.#flushSlice()
  }
}

/** Lets sockets and timers run. Unlike a timer, it is not slowed in a hidden tab. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (immediate !== undefined) return void immediate(resolve)
    const { port1, port2 } = new MessageChannel()
    port1.onmessage = () => {
      port1.close()
      resolve()
    }
    port2.postMessage(undefined)
  })
}
