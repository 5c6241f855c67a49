import { invalid, messageOf, type PinetError } from '../../src/base/errors.ts'
import { type Limits, MiB } from '../../src/base/limits.ts'

/** What the gateway needs of a broker, whether it dials one or runs its own. */

export interface Outgoing {
  readonly topic: string
  readonly payload: Buffer
  readonly retain?: boolean
  /** MQTT 5 only. */
  readonly properties?: { correlationData?: Buffer, userProperties?: Record<string, string> }
}

export interface Incoming {
  readonly topic: string
  readonly payload: Buffer
  /** The broker had it in store. Under a filter with `keepsRetain`, also that it is storing it now. */
  readonly retained: boolean
  /** Its publisher is sending it again, after a lost connection. */
  readonly isResent: boolean
  /** It may have been on its way for longer than `maxDelayMs`. */
  readonly isLate: boolean
  /** MQTT 5 only. */
  readonly responseTopic?: string
  readonly correlationData?: Buffer
  readonly expiresInMs?: number
}

export interface Filter {
  /** The filter is this topic and all below it. */
  readonly root: string
  /** Leaves out what this connection has published. */
  readonly noLocal?: boolean
  readonly keepsRetain?: boolean
}

export interface Connection {
  /** Publishes in order. Resolves when the broker has taken all of it, and rejects if the connection ends first. */
  send(batch: readonly Outgoing[]): Promise<void>
  /** Resolves with the reason, when the connection has ended. */
  readonly ended: Promise<PinetError>
  /** Bounded. Only a connection that is not `orderly` has the broker publish its will. */
  close(orderly: boolean): Promise<void>
}

export interface Listener {
  readonly filters: readonly Filter[]
  readonly will: Outgoing
  /** Called in the broker's order, and never throws. */
  receive(message: Incoming): void
}

export interface Broker {
  /** For messages. */
  readonly url: string
  readonly addresses: readonly string[]
  /** Resolves once it is subscribed. `signal` ends the attempt. */
  connect(listener: Listener, signal: AbortSignal): Promise<Connection>
  close(): Promise<void>
}

/** With room to spare, so that a payload a little past the limit gets an error and not a lost connection. */
export function largestPacket({ maxMessageBytes }: Limits): number {
  return Math.min(maxMessageBytes + MiB, 256 * MiB - 1)
}

/** Roughly the memory that a message takes while it waits. */
export function sizeOf({ topic, payload }: Pick<Outgoing, 'topic' | 'payload'>): number {
  return topic.length + payload.length + 256
}

export function bytesOf(payload: string | Buffer): Buffer {
  return typeof payload === 'string' ? Buffer.from(payload) : payload
}

export function filterFor(filters: readonly Filter[], topic: string): Filter | undefined {
  return filters.find(({ root }) => topic.startsWith(root) && (topic[root.length] ?? '/') === '/')
}

export async function loadPackage<Module>(name: string, option: string, loading: Promise<Module>): Promise<Module> {
  try {
    return await loading
  } catch (thrown) {
    const isMissing = new RegExp(`Cannot find (package|module) '${name}'`).test(messageOf(thrown))
    const why = isMissing ? 'is not installed' : `did not load (${messageOf(thrown)})`
    throw invalid(`An MQTT gateway with \`${option}\` needs the package "${name}", which ${why}. Run: npm install ${name}`)
  }
}
