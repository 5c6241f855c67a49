import { checkFlag, checkKeys, checkList } from '../../src/base/arguments.ts'
import { invalid } from '../../src/base/errors.ts'
import { checkPermissions, type Permissions } from '../../src/link/index.ts'
import { type Address, formatUrl, isLoopback, parseAddress } from '../../src/transport/index.ts'
import { bindable } from '../listen.ts'
import type { Endpoint, Settings } from './protocol.ts'

export interface GatewayOptions {
  /** TCP addresses to listen on. Port 0 picks a free one. */
  listen?: string | readonly string[]
  /** TCP addresses to dial, and to redial for ever. */
  connect?: string | readonly string[]
  /** Allows listening beyond loopback. The protocol is plaintext, and has no way to tell who is calling. */
  open?: boolean
  /** What the programs behind it may do, as for a guest. Default: everything that the protocol can ask for. */
  permissions?: Permissions
}

export interface Gateway extends AsyncDisposable {
  /** Dialable URLs with real ports, in the order of `listen`. */
  readonly addresses: readonly string[]
  /** Gives what was sent up to 5 s to arrive, and closes. Idempotent. Stopping the peer does this too. */
  close(): Promise<void>
}

/** How one protocol's options differ from `GatewayOptions`. */
interface Rules {
  readonly moreKeys?: readonly string[]
  readonly anyTransport?: boolean
  /** The option that makes addresses unnecessary. */
  readonly findsBy?: string
}

const TLS_SCHEME = /^\s*(?:tls|ssl):\/\//i

export function checkOptions(options: GatewayOptions, { moreKeys = [], anyTransport, findsBy }: Rules = {}): Settings {
  checkKeys('option', options, ['listen', 'connect', 'open', 'permissions', ...moreKeys])
  const parse = (key: 'listen' | 'connect'): Endpoint[] =>
    (checkList(key, options[key]) ?? []).map((text) => parseEndpoint(text, anyTransport))
  const open = checkFlag('open', options.open) ?? false
  const listen = parse('listen').map((address) => checkListen(address, open))
  const connect = parse('connect')
  const finds = Object.entries(options).some(([key, value]) => key === findsBy && value)
  if (listen.length + connect.length === 0 && !finds) {
    throw invalid(`A gateway needs an address in \`listen\` or \`connect\`${findsBy === undefined ? '' : `, or \`${findsBy}\``}.`)
  }
  const unusable = connect.find(({ port }) => port === 0)
  if (unusable !== undefined) throw invalid(`Cannot dial ${unusable.url}: port 0 is only for listening.`)
  return {
    listen,
    connect: [...new Map(connect.map((address) => [address.url, address])).values()],
    open,
    permissions: options.permissions === undefined ? undefined : checkPermissions(options.permissions)
  }
}

export function endpointAt(transport: Endpoint['transport'], host: string, port: number): Endpoint {
  const scheme = transport === 'tls' ? 'tcp' : transport
  return withTransport(parseAddress(formatUrl({ scheme, host, port, path: '' })), transport)
}

export function urlOf(url: string, transport: Endpoint['transport']): string {
  return url.replace(/^\w+(?=:\/\/)/, transport)
}

function withTransport(address: Address, transport: Endpoint['transport']): Endpoint {
  return { ...address, url: urlOf(address.url, transport), transport }
}

function parseEndpoint(text: string, anyTransport = false): Endpoint {
  const address = parseAddress(text.replace(TLS_SCHEME, 'tcp://'))
  const transport = TLS_SCHEME.test(text) ? 'tls' : address.scheme
  if (transport === 'tcp' || (anyTransport && transport !== 'memory' && transport !== 'other')) {
    return withTransport(address, transport)
  }
  const cure = anyTransport ? 'use tcp://, tls://, ws:// or wss://' : 'its protocol runs on plain TCP. Use tcp://'
  throw invalid(`A gateway cannot use ${text}: ${cure}.`)
}

export function checkListen(given: Endpoint, open: boolean): Endpoint {
  const address = withTransport(bindable(given), given.transport)
  if (open || isLoopback(address)) return address
  const weakness = given.transport === 'tcp' ? 'is plaintext' : 'cannot tell who is calling'
  throw invalid(`Cannot listen on ${given.url}: a gateway ${weakness}, so anyone on the network could use it. Use 127.0.0.1, or set \`open: true\` with \`permissions\`.`)
}
