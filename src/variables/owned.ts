import type { Variable, VariableOptions } from '../api/variables.ts'
import { checkFlag, checkFunction, checkKeys } from '../base/arguments.ts'
import { invalid, malformed, PinetError, quote, toPinetError } from '../base/errors.ts'
import { checkOwnName, matches } from '../base/names.ts'
import { checkSchema, validate } from '../base/schema.ts'
import { membersOnly, permits } from '../link/index.ts'
import type { Mesh } from '../peer/mesh.ts'
import { remoteError, type ServiceContext } from '../requests/index.ts'
import type { Table } from '../storage/index.ts'
import { now } from '../base/time.ts'
import { type History, HISTORY_KEYS } from '../history/index.ts'
import { Pusher, type Reading } from './pusher.ts'

export const SNAPSHOT = 'pinet.snapshot'

const DONE: Promise<void> = Promise.resolve()

/** The variables that this peer owns, and other peers' reads and writes of them. */
export class OwnedVariables {
  readonly #mesh: Mesh
  readonly #exposeStack: boolean
  readonly #readings = new Map<string, Reading>()
  readonly #writable = new Set<string>()
  readonly #pusher: Pusher
  #version = 0

  constructor(mesh: Mesh, exposeStack: boolean, private readonly history: History) {
    this.#mesh = mesh
    this.#exposeStack = exposeStack
    this.#pusher = new Pusher(mesh, this.#readings)
    mesh.callee.serve('open', SNAPSHOT, (pattern, { session }) => {
      if (typeof pattern !== 'string' || pattern.length > mesh.limits.maxNameLength) throw malformed('a bad pattern')
      return new Map([...this.#readings.values()]
        .filter(({ name }) => matches(pattern, name) && permits(session.profile.permissions, 'read', name))
        .map(({ name, payload }) => [name, payload]))
    })
  }

  define<Value>(name: string, initial: Value, options: VariableOptions<Value> = {}): Variable<Value> {
    const mesh = this.#mesh
    const { codec } = mesh
    const table = this.#check(name, options)
    const stored = table?.get(name)
    const reading: Reading = { name, version: ++this.#version, time: Math.floor(now()), payload: stored ?? codec.encode(initial) }
    let current = stored === undefined ? initial : codec.decode(stored) as Value

    const recorder = this.history.track(name, options)
    recorder.add(reading.time, reading.payload)
    const set = (value: Value): Promise<void> => {
      reading.payload = codec.encode(value)
      reading.version = ++this.#version
      reading.time = Math.floor(now())
      current = value
      if (this.#readings.get(name) !== reading) return DONE
      recorder.add(reading.time, reading.payload)
      this.#pusher.push(reading)
      if (table === undefined) return DONE
      const saved = table.set(name, reading.payload)
      // Most callers do not await this, and a full disk must not end their process.
      saved.catch((thrown: unknown) => mesh.reporter.error(toPinetError(thrown, 'STORAGE')))
      return saved
    }

    if (options.writable === true) this.#writable.add(name)
    const undo = [mesh.offers.add('variable', name), () => recorder.remove()]
    this.#readings.set(name, reading)
    undo.push(mesh.callee.serve('read', name, () => codec.decode(reading.payload)))
    undo.push(mesh.callee.serve('write', name, this.#writer(reading, options, set)))
    const remove = (): void => {
      if (this.#readings.get(name) !== reading) return
      this.#readings.delete(name)
      this.#writable.delete(name)
      for (const step of undo) step()
    }
    this.#pusher.push(reading)
    return { get value() { return current }, set, remove, [Symbol.dispose]: remove }
  }

  checkWritable(name: string): void {
    if (this.#writable.has(name)) return
    throw new PinetError('DENIED', `The variable ${quote(name)} on ${quote(this.#mesh.self.info.name)} is read-only. Define it with { writable: true }.`)
  }

  /** Returns the table to persist in, if any. */
  #check<Value>(name: string, options: VariableOptions<Value>): Table | undefined {
    const { self, limits, storage } = this.#mesh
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
    const { name } = reading
    const where = `${quote(name)} on ${quote(this.#mesh.self.info.name)}`
    const write = async (input: unknown, request: ServiceContext): Promise<{ saved: Promise<void> }> => {
      if (request.session !== this.#mesh.self) this.checkWritable(name)
      const value = schema === undefined ? input as Value : await validate(schema, `The value for ${where}`, input)
      request.checkInTime()
      const { version } = reading
      try {
        await onSet?.(value, { from: request.session.info, signal: request.signal })
      } catch (thrown) {
        throw remoteError(`onSet of ${where}`, thrown, this.#exposeStack)
      }
      // `onSet` may have acted, so the write stands even if its caller has gone. But then it yields to a newer one.
      return { saved: request.signal.aborted && reading.version !== version ? DONE : set(value) }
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
