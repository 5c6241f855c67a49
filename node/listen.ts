import { isIP } from 'node:net'
import type { TlsOptions } from '../src/api/options.ts'
import { invalid, messageOf, PinetError } from '../src/base/errors.ts'
import { type Address, addressOf, formatUrl, isLoopback, isWildcard, parseAddress } from '../src/transport/index.ts'
import type { Settings } from '../src/peer/settings.ts'
import type { Stack } from '../src/stack/index.ts'
import { readInterfaces } from './interfaces.ts'

/** Throws for an address that cannot, or must not, be listened on. */
export function checkListen(given: Address, { admission }: Settings, tls: TlsOptions): Address {
  const { url, scheme } = given
  if (scheme === 'memory' || scheme === 'other') throw invalid(`Cannot listen on ${url}: use tcp://, ws:// or wss://.`)
  const address = bindable(given)
  if (admission === 'invite') throw invalid(`A guest cannot listen on ${url}. Remove \`listen\`, or join with the secret.`)
  if (scheme === 'wss' && (tls.cert === undefined || tls.key === undefined)) {
    throw invalid(`Listening on ${url} needs \`tls: { cert, key }\`.`)
  }
  if (admission === 'none' && !(scheme === 'tcp' && isLoopback(address))) {
    const who = scheme === 'tcp' ? 'anyone on the network' : 'any web page'
    throw invalid(`Listening on ${url} with no secret would let ${who} join. Set \`secret\`, or \`open: true\` to allow that.`)
  }
  return address
}

/** The address with `localhost` as an IP address. Throws for any other name. */
export function bindable(given: Address): Address {
  const host = given.host === 'localhost' ? '127.0.0.1' : given.host
  if (isIP(host) !== 0) return parseAddress(formatUrl({ ...given, host }))
  throw invalid(`Cannot listen on ${given.url}: give an IP address, or 0.0.0.0 for every interface.`)
}

/** Resolves with the address that was bound, which has the real port. */
export async function listen(stack: Pick<Stack, 'listen'>, address: Address): Promise<Address> {
  try {
    const bound = await stack.listen(address.multiaddr)
    return parseAddress(formatUrl({ ...address, port: bound === undefined ? address.port : addressOf(bound).port }))
  } catch (thrown) {
    const text = messageOf(thrown)
    const prefix = `Cannot listen on ${address.url}`
    if (text.includes('EADDRINUSE')) {
      throw new PinetError('ADDRESS_IN_USE', `${prefix}: another program has that port. Stop it, or choose another port.`)
    }
    if (text.includes('EADDRNOTAVAIL')) throw invalid(`${prefix}: this computer has no such address. Use 0.0.0.0.`)
    if (text.includes('EACCES')) throw invalid(`${prefix}: ports below 1024 need privileges. Choose a higher one.`)
    throw invalid(`${prefix}: ${text}`)
  }
}

/** The URLs at which a bound address can be dialled now: for a wildcard, one for each interface, loopback last. */
export function dialableUrls(address: Address, interfaces = readInterfaces()): string[] {
  if (!isWildcard(address)) return [address.url]
  const [family, loopback] = address.host === '::' ? ['IPv6', '::1'] : ['IPv4', '127.0.0.1']
  const hosts = (interfaces ?? []).flat()
    .filter((info) => info.family === family && !info.address.startsWith('fe80:'))
    .map((info) => info.address)
  return [...hosts, loopback].map((host) => formatUrl({ ...address, host }))
}
