import type { Address } from '../transport/index.ts'

/** The cause and the cure, from the text of a failed dial's error. A browser gives none, so pages do without this. */
export function explainSocketError({ scheme, host, port }: Address, text: string): string | undefined {
  if (/ECONNREFUSED/.test(text)) return 'nothing listens there. Start that peer, or check its `listen` address.'
  if (/ENOTFOUND|EAI_AGAIN/.test(text)) return `the name "${host}" is not known. Check it, or use the IP address.`
  if (/E(HOST|NET)(UNREACH|DOWN)/.test(text)) return 'there is no route to that host. Check the cable or the Wi-Fi.'
  if (/CERT|certificate/i.test(text)) {
    return 'its TLS certificate is not trusted or not for this name. Pass its authority as `tls: { ca }`, or use ws://.'
  }
  if (/NoValidAddresses/.test(text)) return 'this libp2p node has no transport for such an address.'
  if (scheme === 'tcp' && /EncryptionFailed/.test(text)) {
    return `it closed, or did not answer as a peer does. If it listens for WebSockets, use ws://${host}:${port}.`
  }
  const status = /server response: (\d+)/.exec(text)?.[1]
  if (status !== undefined) {
    const cure = /^50[234]$/.test(status)
      ? 'Check that the peer behind this proxy runs'
      : 'Check that the address ends in the peer\'s `server.path`, and that any proxy passes WebSockets on'
    return `a web server answered with status ${status}, and no WebSocket. ${cure}.`
  }
  if (/EMFILE|ENFILE/.test(text)) return 'there is no free file descriptor. Raise `ulimit -n`, or find the leak.'
  if (scheme !== 'tcp' && /ECONNRESET|EPROTO|hang up|Parse Error|disconnected before/.test(text)) {
    const other = scheme === 'ws' ? 'wss' : 'ws'
    return `it does not speak ${scheme}. If it listens for TCP, use tcp://${host}:${port}; else try ${other}://.`
  }
  return undefined
}
