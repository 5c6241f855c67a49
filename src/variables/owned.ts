import type { Variable, VariableOptions } from '../api/variables.ts'
import { checkFlag, checkFunction, checkKeys } from '../base/arguments.ts'
import type { Context } from '../base/context.ts'
import { invalid, malformed, PinetError, quote, toPinetError } from '../base/errors.ts'
import { checkOwnName, matches } from '../base/names.ts'
import { checkSchema, validate } from '../base/schema.ts'
import { now } from '../base/time.ts'
import { type Outbox, stampOf } from '../delivery/index.ts'
import { type History, HISTORY_KEYS, type Recorder } from '../history/index.ts'
import { membersOnly, permits } from '../link/index.ts'
import type { OwnOffers, Session } from '../membership/index.ts'
import { remoteError, type Requests, type ServiceContext } from '../requests/index.ts'
import type { Routes, ValueRelay } from '../routing/index.ts'
import type { Storage, Table } from '../storage/index.ts'
import { EndToEndValues, type Reading } from './end-to-end-values.ts'
import { ValueSender } from './value-sender.ts'
import { RESEND } from './watches.ts'

export const SNAPSHOT = 'pinet.snapshot'

const DONE: Promise<void> = Promise.resolve()

interface Needs {
  readonly context: Context
  readonly self: Session
  readonly offers: OwnOffers
  readonly routes: Routes
  readonly relay: Pick<ValueRelay, 'send' | 'review'>
  readonly outbox: Outbox
  readonly requests: Pick<Requests, 'serve'>
  readonly history: Pick<History, 'track'>
  readonly storage?: Storage
  readonly exposeStack: boolean
}

/** The variables that this peer owns, and other peers' reads and writes of them. */
export class OwnedVariables {
  readonly sender: ValueSender
  readonly #needs: Needs
  readonly #readings = new Map<string, Reading>()
  readonly #writable = new Set<string>()
  /** A name that is defined again starts above every version that it had. */
  #firstVersion = 1

  constructor(needs: Needs) {
    const { context, requests, outbox } = this.#needs = needs
    const readings = this.#readings
    const candidates = (pattern: string): Iterable<Reading> =>
      pattern.includes('*') ? readings.values() : [readings.get(pattern) ?? []].flat()
    this.sender = new ValueSender({ ...needs, endToEnd: new EndToEndValues(outbox), candidates })
    requests.serve('open', RESEND, (_input, { session }) => this.sender.resend(session))
    requests.serve('open', SNAPSHOT, (pattern, { session }) => {
      if (typeof pattern !== 'string' || pattern.length > context.limits.maxNameLength) throw malformed('a bad pattern')
      return new Map([...readings]
        .filter(([name]) => matches(pattern, name) && permits(session.profile.permissions, 'read', name))
        .map(([name, { update }]) => [name, update.payload]))
    })
  }

  define<Value>(name: string, initial: Value, options: VariableOptions<Value> = {}): Variable<Value> {
    const { context: { codec, reporter, yieldIfDue }, self, requests } = this.#needs
    const table = this.#check(name, options)
    const stored = table?.get(name)
    const of = { owner: self.boot, name }
    const payload = stored ?? codec.encode(initial)
    const reading: Reading = { update: { of, version: this.#firstVersion, time: stampOf(now()), payload } }
    let current = stored === undefined ? initial : codec.decode(stored) as Value
    const { recorder, withdraw } = this.#offer(name, options)
    const isDefined = (): boolean => this.#readings.get(name) === reading
    let toldOfRemoval = false

    const set = (value: Value): Promise<void> => {
      const update = { of, version: reading.update.version + 1, time: stampOf(now()), payload: codec.encode(value) }
      current = value
      if (!isDefined()) {
        if (!toldOfRemoval) reporter.error(invalid(`The variable ${quote(name)} was removed, so setting it sends nothing. Define it again.`))
        toldOfRemoval = true
        return yieldIfDue(DONE)
      }
      reading.update = update
      recorder.add(update.time, update.payload)
      this.sender.push(reading)
      if (table === undefined) return yieldIfDue(DONE)
      const saved = table.set(name, update.payload)
      // Most callers do not await this, and a full disk must not end their process.
      saved.catch((thrown: unknown) => reporter.error(toPinetError(thrown, 'STORAGE')))
      return saved
    }

    if (options.writable === true) this.#writable.add(name)
    this.#readings.set(name, reading)
    const removeReader = requests.serve('read', name, () => codec.decode(reading.update.payload))
    const removeWriter = requests.serve('write', name, this.#writer(reading, options, set))
    const remove = (): void => {
      if (!isDefined()) return
      this.sender.flush(reading)
      this.#firstVersion = Math.max(this.#firstVersion, reading.update.version + 1)
      this.#readings.delete(name)
      this.#writable.delete(name)
      for (const undo of [removeReader, removeWriter, recorder.remove.bind(recorder), withdraw]) undo()
    }
    recorder.add(reading.update.time, reading.update.payload)
    this.sender.push(reading)
    const handle = { get value() { return current }, set, remove, [Symbol.dispose]: remove }
    // The tag keeps Vue from wrapping the handle and its value in proxies.
    return Object.defineProperty(handle, Symbol.toStringTag, { value: 'Variable' })
  }

  /** Both can throw, and then neither has happened. */
  #offer<Value>(name: string, options: VariableOptions<Value>): { recorder: Recorder, withdraw: () => void } {
    const recorder = this.#needs.history.track(name, options)
    try {
      return { recorder, withdraw: this.#needs.offers.add('variable', name) }
    } catch (thrown) {
      recorder.remove()
      throw thrown
    }
  }

  checkWritable(name: string): void {
    if (this.#writable.has(name)) return
    throw new PinetError('DENIED', `The variable ${quote(name)} on ${quote(this.#needs.self.info.name)} is read-only. Define it with { writable: true }.`)
  }

  /** Returns the table to persist in, if any. */
  #check<Value>(name: string, options: VariableOptions<Value>): Table | undefined {
    const { self, context: { limits }, storage } = this.#needs
    checkOwnName('variable name', name, limits.maxNameLength)
    checkKeys('option', options, ['writable', 'schema', 'onSet', 'persist', ...HISTORY_KEYS])
    checkFlag('writable', options.writable)
    checkSchema(options.schema)
    if (options.onSet !== undefined) checkFunction('onSet', options.onSet)
    if (self.info.guest) throw membersOnly('define variables')
    if (this.#readings.has(name)) throw invalid(`This peer already defines ${quote(name)}. Keep what define() returned.`)
    if (checkFlag('persist', options.persist) !== true) return undefined
    if (storage !== undefined) return storage.table('variables')
    throw invalid(`${quote(name)} cannot persist, because this peer has no \`dataDir\`.`)
  }

  #writer<Value>(
    reading: Reading,
    { schema, onSet }: VariableOptions<Value>,
    set: (value: Value) => Promise<void>
  ): (input: unknown, request: ServiceContext) => Promise<void> {
    const { name } = reading.update.of
    const where = `${quote(name)} on ${quote(this.#needs.self.info.name)}`
    const checkDefined = (): void => {
      if (this.#readings.get(name) !== reading) throw new PinetError('NOT_FOUND', `The variable ${where} was removed.`)
    }
    const write = async (input: unknown, request: ServiceContext): Promise<{ saved: Promise<void> }> => {
      checkDefined()
      if (request.session !== this.#needs.self) this.checkWritable(name)
      const value = schema === undefined ? input as Value : await validate(schema, `The value for ${where}`, input)
      request.checkInTime()
      checkDefined()
      const { version } = reading.update
      try {
        await onSet?.(value, { from: request.session.info, signal: request.signal })
      } catch (thrown) {
        throw remoteError(`onSet of ${where}`, thrown, this.#needs.exposeStack)
      }
      checkDefined()
      // `onSet` may have acted, so the write stands even if its caller has gone. But then it yields to a newer one.
      return { saved: request.signal.aborted && reading.update.version !== version ? DONE : set(value) }
    }
    // Writes take effect one at a time, in order of arrival, but wait for the disk together.
    let last: Promise<unknown> = DONE
    return (input, request) => {
      const written = last.then(() => write(input, request))
      const abandoned = new Promise((resolve) => request.signal.addEventListener('abort', resolve))
      last = Promise.all([last, Promise.race([written, abandoned]).catch(() => {})]).then(() => {})
      return written.then(({ saved }) => saved)
    }
  }
}
