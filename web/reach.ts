import { invalid } from '../src/base/errors.ts'
import { type Address, isLoopback } from '../src/link/index.ts'

/** What a page may dial, and why a dial may have failed: a browser itself tells a script nothing. */

export function checkDial(address: Address): void {
  const { scheme, host, url } = address
  if (scheme !== 'ws' && scheme !== 'wss') {
    throw invalid(`Cannot dial ${url}: a browser has only WebSockets. Add a ws:// address to that peer's \`listen\`, and dial ws://${host}:<its port>.`)
  }
  if (scheme === 'ws' && globalThis.location?.protocol === 'https:' && !isLoopback(address)) {
    throw invalid(`Cannot dial ${url}: the browser blocks ws:// from an HTTPS page (mixed content). Serve the page over http://, or give that peer a wss:// listener. The link is encrypted either way.`)
  }
}

export function explainDial({ scheme }: Address): string {
  const certificate = scheme === 'wss' ? ' that the browser trusts its certificate,' : ''
  return `the browser could not open a WebSocket. Check that the peer runs, that this port is its ${scheme}:// listener and not its tcp:// one,${certificate} and that this site may reach the local network.`
}
