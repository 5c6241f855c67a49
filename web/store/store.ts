import type { Holder } from './holder.ts'

/** State for one component. It does nothing until it has its subscriber, so one that is thrown away leaks nothing. */
export interface Store<State> {
  /** The state before anything has come, which is what a server renders. */
  readonly initial: State
  /** The same object until `notify` has been called. */
  readonly read: () => State
  readonly subscribe: (notify: () => void) => () => void
}

export type MakeStore<Args extends unknown[], State> = (holder: Holder, ...args: Args) => Store<State>

/** One state made of two. */
export function combine<A, B, State>(a: Store<A>, b: Store<B>, join: (a: A, b: B) => State): Store<State> {
  const initial = join(a.initial, b.initial)
  let latest = { a: a.initial, b: b.initial, state: initial }
  return {
    initial,
    read() {
      if (latest.a !== a.read() || latest.b !== b.read()) {
        latest = { a: a.read(), b: b.read(), state: join(a.read(), b.read()) }
      }
      return latest.state
    },
    subscribe: (notify) => allOf(a.subscribe(notify), b.subscribe(notify))
  }
}

/** One function that calls all of these. */
export function allOf(...removers: Array<(() => void) | undefined>): () => void {
  return () => removers.forEach((remove) => remove?.())
}
