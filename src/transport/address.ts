import { multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { invalid, messageOf, type PinetError, quote } from '../base/errors.ts'

export interface Address {
  /** The canonical spelling: a URL where one can say it all, else the multiaddr. */
  readonly url: string
  readonly multiaddr: Multiaddr
  /** `other` is a multiaddr that only a user's own libp2p node can dial, such as a relay's. */
  readonly scheme: 'tcp' | 'ws' | 'wss' | 'memory' | 'other'
  /** IPv6 has no brackets here. */
  readonly host: string
  readonly port: number
  readonly path: string
}

const URL_SHAPE = /^(?:([a-z][a-z0-9+.-]*):\/\/)?(\[[0-9a-f:.]+\]|[\w.-]*)(?::([^/?]*))?([/?][^\s#]*)?$/i
/** Forms that people write, and that would otherwise be blamed on the port. */
const MISTAKES: ReadonlyArray<[RegExp, string]> = [
  [/\s/, 'it holds a space. Give several addresses as an array'],
  [/^[^/]*(\/\/)?[^/?]*[,;]/, 'it looks like a list. Give several addresses as an array'],
  [/#/, 'a fragment (#) is no part of an address'],
  [/^[^/]*(\/\/)?\[[^\]]*%/, 'an IPv6 zone (%) is not supported. Use an address that is not link-local, or a name'],
  [/^([a-z]+:\/\/)?[0-9a-f]*:[0-9a-f]*:/i, 'an IPv6 address goes in brackets, as in [::1]:4000'],
  [/^(tcp|wss?|https?):(?!\/\/|\d+$)/i, 'its scheme must end in "://"'],
  [/^[^/]*\/\/[^/?]*:\/\//, 'it has two schemes']
]
const CREDENTIALS = /^([a-z][a-z0-9+.-]*:\/\/)?[^/?]*@/i
const FRESH_PART = /\/~[0-9a-z]{8}$/
const IPV4 = /^\d+(\.\d+){3}$/
const DEFAULT_PORTS = new Map([['ws', '80'], ['wss', '443']])
const SCHEMES_BY_TAIL = new Map<string, Address['scheme']>([
  ['', 'tcp'],
  ['ws', 'ws'],
  ['wss', 'wss'],
  ['tls/ws', 'wss']
])

/** Accepts `tcp://h:p`, `ws://h:p`, `wss://h:p`, `h:p`, `memory://name` and multiaddrs. */
export function parseAddress(input: unknown): Address {
  if (typeof input !== 'string' || input.length > 2048) throw badAddress(input, 'it is not an address')
  const text = input.trim()
  const toMultiaddr = text.startsWith('/') ? text : multiaddrOfUrl(text)
  try {
    return addressOf(multiaddr(toMultiaddr))
  } catch (thrown) {
    throw badAddress(text, messageOf(thrown))
  }
}

export function addressOf(address: Multiaddr): Address {
  const all = address.getComponents()
  const [first, second, ...tail] = all.filter(({ name }) => name !== 'p2p' && name !== 'http-path')
  if (first === undefined && all.length === 0) throw new Error('it is empty')
  const host = first?.value ?? ''
  const port = Number(second?.value ?? 0)
  const path = all.find(({ name }) => name === 'http-path')?.value ?? ''
  const overTcp = second?.name === 'tcp' && /^(ip[46]|dns[46]?)$/.test(first?.name ?? '')
  const scheme = first?.name === 'memory' && second === undefined
    ? 'memory'
    : (overTcp ? SCHEMES_BY_TAIL.get(tail.map(({ name }) => name).join('/')) : undefined) ?? 'other'
  const pinned = all.some(({ name }) => name === 'p2p')
  const url = scheme === 'other' || pinned ? undefined : urlFor({ scheme, host, port, path })
  return { url: url ?? address.toString(), multiaddr: address, scheme, host, port, path }
}

/** A multiaddr can hold a host or a path that no URL of its scheme can. */
function urlFor(parts: Pick<Address, 'scheme' | 'host' | 'port' | 'path'>): string | undefined {
  const url = formatUrl(parts)
  try {
    multiaddrOfUrl(url)
    return parts.scheme === 'memory' && parts.path !== '' ? undefined : url
  } catch {
    return undefined
  }
}

export function formatUrl({ scheme, host, port, path }: Pick<Address, 'scheme' | 'host' | 'port' | 'path'>): string {
  if (scheme === 'memory') return `memory://${host}`
  return `${scheme}://${host.includes(':') ? `[${host}]` : host}:${port}${path}`
}

export function isLoopback({ host }: Pick<Address, 'host'>): boolean {
  return host === 'localhost' || host === '::1' || (IPV4.test(host) && host.startsWith('127.'))
}

export function isWildcard({ host }: Pick<Address, 'host'>): boolean {
  return host === '0.0.0.0' || host === '::'
}

/** The same listener under a path that was never dialled before, such as `/mesh/~k3x09a7f`. A query is kept. */
export function freshPath(path: string): string {
  const part = Math.floor(Math.random() * 36 ** 8).toString(36).padStart(8, '0')
  return path.replace(/\/?(?=\?|$)/, `/~${part}`)
}

export function withoutFreshPart(path: string): string {
  return path.replace(FRESH_PART, '')
}

function multiaddrOfUrl(text: string): string {
  if (CREDENTIALS.test(text)) {
    // The password must not reach a log.
    const shown = text.replace(CREDENTIALS, '$1…@')
    throw badAddress(shown, 'it holds a user name, and peers are admitted by `secret` or `invite`')
  }
  const [whole, given = 'tcp', host = '', port, rest = '/'] = URL_SHAPE.exec(text) ?? []
  const isWellFormed = whole !== undefined && /^\d+$/.test(port ?? '0')
  const mistake = isWellFormed ? undefined : MISTAKES.find(([form]) => form.test(text))
  if (mistake !== undefined) throw badAddress(text, mistake[1])
  const path = rest.startsWith('?') ? `/${rest}` : rest
  const scheme = given.toLowerCase()
  if (whole === undefined) throw badAddress(text, 'it is not in a known form')
  if (scheme === 'http' || scheme === 'https') {
    throw badAddress(text, `peers do not speak HTTP; use ${scheme.replace('http', 'ws')}://`)
  }
  if (!['tcp', 'ws', 'wss', 'memory'].includes(scheme)) throw badAddress(text, `there is no scheme "${scheme}"`)
  if (host === '') throw badAddress(text, 'it has no host')
  if (scheme === 'memory') return `/memory/${host}`
  const portText = port ?? DEFAULT_PORTS.get(scheme)
  if (portText === undefined) throw badAddress(text, 'it has no port')
  if (!/^\d{1,5}$/.test(portText) || Number(portText) > 65535) throw badAddress(text, 'its port is not 0 to 65535')
  if (scheme === 'tcp' && path !== '/') throw badAddress(text, 'a TCP address has no path or query')
  if (/^[\d.]+$/.test(host) && !IPV4.test(host)) throw badAddress(text, 'an IPv4 address has four numbers')
  const where = host.startsWith('[') ? `/ip6/${host.slice(1, -1)}` : `/${IPV4.test(host) ? 'ip4' : 'dns'}/${host}`
  const tail = scheme === 'tcp' ? '' : scheme === 'ws' ? '/ws' : '/tls/ws'
  if (/\p{Cs}/u.test(path)) throw badAddress(text, 'its path is not valid text')
  const httpPath = path === '/' ? '' : `/http-path/${encodeURIComponent(path.slice(1))}`
  return `${where}/tcp/${Number(portText)}${tail}${httpPath}`
}

function badAddress(input: unknown, why: string): PinetError {
  return invalid(`Cannot use the address ${quote(input)}: ${why}. Write it like "tcp://192.168.1.20:4000" or "ws://car.local:4001".`)
}
