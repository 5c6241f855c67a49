type Listener<Args extends unknown[]> = (...args: Args) => unknown

/** Runs one listener. The peer's public events pass a runner that contains what a user's callback throws. */
export type Runner = <Args extends unknown[]>(event: string, listener: Listener<Args>, args: Args) => void

/** Typed events. Adding or removing a listener during an event does not affect that event. */
export class Emitter<Events extends Record<keyof Events, unknown[]>> {
  readonly #listeners: { [E in keyof Events]?: ReadonlyArray<{ listener: Listener<Events[E]> }> } = {}
  readonly #run: Runner

  constructor(run: Runner = (_event, listener, args) => listener(...args)) {
    this.#run = run
  }

  on<E extends keyof Events>(event: E, listener: Listener<Events[E]>): () => void {
    const entry = { listener }
    this.#listeners[event] = [...this.#listeners[event] ?? [], entry]
    return () => {
      this.#listeners[event] = this.#listeners[event]?.filter((other) => other !== entry)
    }
  }

  has(event: keyof Events): boolean {
    return (this.#listeners[event]?.length ?? 0) > 0
  }

  emit<E extends keyof Events & string>(event: E, ...args: Events[E]): void {
    for (const { listener } of this.#listeners[event] ?? []) this.#run(event, listener, args)
  }
}
