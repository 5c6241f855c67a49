import { invalid } from '../src/base/errors.ts'
import { type Address, isLoopback } from '../src/transport/index.ts'

/** What a page may dial, and why a dial may have failed: a browser itself tells a script nothing. */

export const BLOCKED_BY_POLICY = 'this page\'s Content-Security-Policy blocks it. Add the address to `connect-src`.'
export const MIXED_CONTENT = 'the browser blocks ws:// from an HTTPS page (mixed content). ' +
  'Serve the page over http://, or give that peer a wss:// listener. The link is encrypted either way.'

export function checkDial({ scheme, host, url }: Address): void {
  if (scheme !== 'ws' && scheme !== 'wss') {
    throw invalid(`Cannot dial ${url}: a browser has only WebSockets. Add a ws:// address to that peer's \`listen\`, and dial ws://${host}:<its port>.`)
  }
}

/** Some browsers allow it all the same, to the local network, so it is always tried. */
export function isMixedContent(address: Address): boolean {
  return address.scheme === 'ws' && globalThis.location?.protocol === 'https:' && !isLoopback(address)
}

export function explainDial(address: Address): string {
  const { scheme } = address
  const otherwise = isMixedContent(address) ? ` If so, ${MIXED_CONTENT}` : ''
  const certificate = scheme === 'wss' ? ' that the browser trusts its certificate,' : ''
  return `the browser could not open a WebSocket. Check that the peer runs, that this port is its ${scheme}:// listener and not its tcp:// one,${certificate} and that this site may reach the local network.${otherwise}`
}
