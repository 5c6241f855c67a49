export type Step<Argument, Result> = (argument: Argument, next: (argument?: Argument) => Result) => Result

/** A chain of steps around one operation. Each run uses the chain as it was when that run began. */
export class Middleware<Argument, Result> {
  #steps: ReadonlyArray<Step<Argument, Result>> = []

  get isEmpty(): boolean {
    return this.#steps.length === 0
  }

  add(step: Step<Argument, Result>): () => void {
    this.#steps = [...this.#steps, step]
    return () => {
      this.#steps = this.#steps.filter((other) => other !== step)
    }
  }

  run(argument: Argument, last: (argument: Argument) => Result): Result {
    const steps = this.#steps
    const from = (index: number, current: Argument): Result => {
      const step = steps[index]
      return step === undefined ? last(current) : step(current, (changed = current) => from(index + 1, changed))
    }
    return from(0, argument)
  }
}
