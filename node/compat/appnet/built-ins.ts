import { isObject, isStrings } from '../../../src/base/checks.ts'
import { malformed } from '../../../src/base/errors.ts'
import type { Limits } from '../../../src/base/limits.ts'
import { isLabel } from '../../../src/base/names.ts'
import { fromBase64, toBase64 } from '../base64.ts'
import { connectionsOf, type Dialect, type Reply, type Request } from './dialects.ts'

/** The functions that every app-net peer has, and the messages of those that the gateway calls. */

const PREFIX = 'net.defaults.handlers.'
export const BUILT_IN = {
  connections: `${PREFIX}connections`,
  info: `${PREFIX}info`,
  null: `${PREFIX}null`,
  passThrough: `${PREFIX}pass_through`,
  subscribe: `${PREFIX}subscription_handler`
} as const

/** The group of a peer that was given none. */
export const NO_GROUP = 'None'

/** What the gateway keeps of a program's `info`. Only 0.6 has a tag and the lists. */
export interface Info {
  readonly group: string
  readonly hub: boolean
  readonly tag?: string
  /** Its events that have a subscriber. */
  readonly subscriptions?: readonly string[]
  readonly meta: Record<string, unknown>
}

export interface Subscription {
  readonly event: string
  readonly host: string
  readonly port: number
  /** The subscriber's function, as it is on the wire. */
  readonly connection: string
}

export function builtInRequest(name: string, dialect: Dialect, args: unknown[] = []): Request {
  return { connection: connectionsOf(name, dialect)[0], args, kwargs: {} }
}

export function parseInfo(reply: Reply, limits: Limits): Info | undefined {
  if (reply.kind !== 'value' || !isObject(reply.value)) return undefined
  const { group, hub, tag, user, executable, connections, subscriptions, port } = reply.value
  const text = (value: unknown): string | undefined => isLabel(value, limits.maxNameLength) ? value : undefined
  if (port === undefined) return undefined
  return {
    group: text(group) ?? NO_GROUP,
    // Any value of NET_IS_HUB makes a hub, and is passed on as it is.
    hub: Boolean(hub),
    tag: text(tag),
    subscriptions: isStrings(subscriptions) ? subscriptions.slice(0, limits.maxOffers) : undefined,
    meta: { user: text(user), executable: text(executable), ...isStrings(connections) && { connections } }
  }
}

export function formatSubscription(subscription: Subscription, group: string, dialect: Dialect): Request {
  const { event, host, port, connection } = subscription
  // The quotes are how Python 3 prints bytes, and 0.4 expects them.
  const subscriber = dialect === '0.6'
    ? [host, port, connection]
    : [toBase64(`${host}:${port} -> ${group}`), connection].map((text) => `b'${text}'`)
  return builtInRequest(BUILT_IN.subscribe, dialect, [event, ...subscriber])
}

export function parseSubscription([event, ...subscriber]: unknown[], dialect: Dialect): Subscription {
  const [host, port, connection] = dialect === '0.6' ? subscriber : fromOldSubscriber(subscriber)
  const isPort = typeof port === 'number' && Number.isInteger(port) && port > 0 && port < 65536
  if (typeof event === 'string' && typeof host === 'string' && isPort && typeof connection === 'string') {
    return { event, host, port, connection }
  }
  throw malformed('a subscription names an event, a host, a port and a function')
}

function fromOldSubscriber(subscriber: unknown[]): unknown[] {
  const [id = '', connection] = subscriber.map((text) =>
    typeof text === 'string' ? text.replace(/^b'(.*)'$/, '$1') : undefined)
  const [, host, port] = /^([^:]+):(\d+) -> /.exec(fromBase64(id)?.toString() ?? '') ?? []
  return [host, Number(port), connection]
}
