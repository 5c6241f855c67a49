import type { TlsOptions } from '../../src/api/options.ts'
import { checkFlag, checkKeys, checkList, checkPositive } from '../../src/base/arguments.ts'
import { invalid, quote } from '../../src/base/errors.ts'
import { checkPermissions, type Permissions } from '../../src/link/index.ts'
import { type Address, isLoopback, parseAddress } from '../../src/transport/index.ts'
import { bindable } from '../listen.ts'
import { checkPrefix } from './topic-names.ts'
import type { MqttGatewayOptions } from './types.ts'

const BROKER_KEYS = ['connect', 'listen', 'open', 'username', 'password', 'tls', 'version']
const KEYS = [...BROKER_KEYS, 'prefix', 'permissions', 'maxDelayMs']
const HABITS = new Map([
  ['url', 'Give the broker\'s URL as `connect`.'],
  ['user', 'Use `username`.'],
  ['protocolVersion', 'Use `version`, which is "3.1.1" or "5".'],
  ...['ca', 'cert', 'key'].map((key) => [key, `Put it in \`tls: { ${key} }\`.`] as const)
])
const READ_ONLY: Permissions = { read: ['**'], subscribe: ['**'] }
const DEFAULT_PORTS = { mqtt: 1883, tcp: 1883, mqtts: 8883, ws: 80, wss: 443 }

type Scheme = keyof typeof DEFAULT_PORTS

export interface BrokerAddress {
  /** With no user name or password, so it is safe to print. */
  readonly url: string
  readonly scheme: Scheme
  readonly host: string
  readonly port: number
  readonly path: string
}

export interface ListenAddress {
  readonly scheme: Scheme
  readonly tcp: Address
}

export interface Settings {
  readonly connect?: BrokerAddress
  readonly listen: readonly ListenAddress[]
  readonly prefix: string
  readonly permissions: Permissions
  readonly username?: string
  readonly password?: string
  readonly tls: { ca?: Buffer, cert?: Buffer, key?: Buffer }
  readonly version?: '3.1.1' | '5'
  readonly maxDelayMs: number
}

export function checkOptions(options: MqttGatewayOptions): Settings {
  checkKeys('option', options, KEYS, HABITS)
  const open = checkFlag('open', options.open) ?? false
  const listen = (checkList('listen', options.listen) ?? []).map((text) => checkListen(text, open))
  const [first, ...others] = checkList('connect', options.connect) ?? []
  if ((first === undefined) === (listen.length === 0) || others.length > 0) {
    throw invalid('An MQTT gateway has one broker: give its URL in `connect`, or an address in `listen` to run one.')
  }
  const given = first === undefined ? undefined : parseUrl(first)
  const connect = given?.address
  if (connect?.port === 0) throw invalid(`Cannot dial ${connect.url}: port 0 is only for listening.`)
  const username = checkText('username', options.username) ?? given?.username
  const password = checkText('password', options.password) ?? given?.password
  if (password !== undefined && username === undefined) throw invalid('A `password` needs a `username`.')
  return {
    connect,
    listen,
    prefix: checkPrefix(options.prefix ?? 'pinet'),
    permissions: checkPermissions(options.permissions === undefined ? READ_ONLY : options.permissions),
    username,
    password,
    tls: checkTls(options.tls, connect, listen),
    version: checkVersion(options.version, connect !== undefined),
    maxDelayMs: checkPositive('maxDelayMs', options.maxDelayMs) ?? 2000
  }
}

function parseUrl(text: string): { address: BrokerAddress, username?: string, password?: string } {
  const refuse = (why: string): Error =>
    invalid(`Cannot use the address ${quote(text.replace(/(\/\/|^)(?!\w+:\/\/).*@/s, '$1'))}: ${why}. Write it like "mqtt://192.168.1.20:1883".`)
  let url, username, password
  try {
    url = new URL(text.includes('://') ? text : `mqtt://${text.trim()}`)
    username = decodeURIComponent(url.username) || undefined
    password = decodeURIComponent(url.password) || undefined
  } catch {
    throw refuse('it is not a URL')
  }
  const scheme = url.protocol.slice(0, -1)
  if (!isScheme(scheme)) throw refuse('its scheme is not mqtt, mqtts, ws or wss')
  if (url.hostname === '') throw refuse('it has no host')
  const path = `${url.pathname}${url.search}${url.hash}`.replace(/^\/$/, '')
  if (path !== '' && !scheme.startsWith('ws')) throw refuse('only a WebSocket has a path; for topics, use `prefix`')
  const port = url.port === '' ? DEFAULT_PORTS[scheme] : Number(url.port)
  const host = url.hostname.replace(/^\[|\]$/g, '')
  const shown = `${scheme}://${url.hostname}:${port}${path === '' ? '' : url.pathname}`
  return { address: { url: shown, scheme, host, port, path }, username, password }
}

function isScheme(text: string): text is Scheme {
  return Object.hasOwn(DEFAULT_PORTS, text)
}

function checkListen(text: string, open: boolean): ListenAddress {
  const { address: { url, scheme }, username, password } = parseUrl(text)
  if (scheme.startsWith('ws')) throw invalid(`Cannot listen on ${url}: use mqtt:// or mqtts://. A page can join the mesh itself.`)
  if ((username ?? password) !== undefined) throw invalid(`Cannot listen on ${url} with a login in it. Use \`username\` and \`password\`.`)
  const tcp = bindable(parseAddress(url.replace(scheme, 'tcp')))
  if (open || isLoopback(tcp)) return { scheme, tcp }
  throw invalid(`Cannot listen on ${url}: anyone on the network could use the broker. Use 127.0.0.1, or set \`open: true\`, best with \`username\` and \`password\`.`)
}

/** The error never shows the value, which may be a password. */
function checkText(what: string, value: unknown): string | undefined {
  if (value === undefined || (typeof value === 'string' && Buffer.byteLength(value) <= 0xffff)) return value
  throw invalid(`${what} must be text of at most 65,535 bytes.`)
}

function checkVersion(value: unknown, dials: boolean): Settings['version'] {
  const version = typeof value === 'number' ? String(value) : value
  if (version === '5' && !dials) {
    throw invalid('The embedded broker speaks only MQTT 3.1.1. For MQTT 5, `connect` to a broker such as Mosquitto.')
  }
  if (version === undefined || version === '3.1.1' || version === '5') return version
  throw invalid(`version must be "3.1.1" or "5", not ${quote(value)}.`)
}

function checkTls(
  given: TlsOptions | undefined,
  connect: BrokerAddress | undefined,
  listen: readonly ListenAddress[]
): Settings['tls'] {
  if (given !== undefined) checkKeys('tls option', given, ['ca', 'cert', 'key'])
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) => {
    const pem = given?.[name]
    if (pem === undefined) return undefined
    const bytes = typeof pem === 'string' || ArrayBuffer.isView(pem) ? Buffer.from(pem) : undefined
    if (bytes?.includes('-----BEGIN ') === true) return bytes
    throw invalid(`tls.${name} must be PEM text or bytes: the contents of the file, not its path.`)
  })
  const isSecure = [connect, ...listen].some((address) => address?.scheme === 'mqtts' || address?.scheme === 'wss')
  if (!isSecure && (ca ?? cert ?? key) !== undefined) throw invalid('`tls` is set, but the address is not encrypted. Use mqtts://.')
  if ((cert === undefined) !== (key === undefined)) throw invalid('tls.cert and tls.key go together.')
  if (isSecure && connect === undefined && cert === undefined) throw invalid('Listening on mqtts:// needs `tls: { cert, key }`.')
  if (connect === undefined && ca !== undefined) {
    throw invalid('tls.ca is only for `connect`: the embedded broker does not check clients\' certificates.')
  }
  return { ca, cert, key }
}
