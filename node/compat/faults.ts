import { PinetError } from '../../src/base/errors.ts'
import type { Reporter } from '../../src/base/reporter.ts'

/** Turns what goes wrong with one program into `error` events. */
export class Faults {
  readonly #reported = new Set<string>()

  constructor(private readonly address: string, private readonly reporter: Reporter) {}

  readonly always = ({ code, message }: PinetError): void => {
    this.reporter.error(new PinetError(code, `${this.address}, behind a gateway: ${message}`))
  }

  /** Only the first of each kind, so that a program stuck in a loop does not flood the log. */
  once(error: PinetError, kind: string = error.code): void {
    if (this.#reported.has(kind)) return this.reporter.debug(`${this.address}, behind a gateway: ${error.message}`)
    this.#reported.add(kind)
    this.always(error)
  }
}
