import { once } from 'node:events'
import { existsSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createSecureServer } from 'node:https'
import { join } from 'node:path'
import type { ServerOptions } from '../../../src/api/options.ts'
import { invalid, quote } from '../../../src/base/errors.ts'
import { formatUrl, parseAddress } from '../../../src/transport/index.ts'
import { bindable, dialableUrls, listen } from '../../listen.ts'
import type { Context } from '../context.ts'
import type { Admission } from '../credentials.ts'
import { environment } from '../host.ts'
import { staticFiles } from './static-files.ts'

export interface Site {
  /** For `createPeer`: the server, and the addresses that it did not take. */
  readonly options: { readonly server: ServerOptions, readonly listen: string[] }
  readonly urls: string[]
}

/** Serves a folder on the port of the first WebSocket address, and leaves that port's WebSockets to the peer. */
export async function serveFolder(
  context: Context,
  folder: string,
  addresses: readonly string[],
  { secret, open, tls: { cert, key } }: Admission
): Promise<Site> {
  const { args, host, terminal } = context
  if (!existsSync(folder) || !statSync(folder).isDirectory()) throw invalid(`Cannot serve ${quote(folder)}: it is not a folder.`)
  if (secret === undefined && open !== true) {
    throw invalid('--serve with no secret would let any web page join. Set PINET_SECRET, or allow that with --open.')
  }
  const chosen = addresses.findIndex((text) => parseAddress(text).scheme.startsWith('ws'))
  if (chosen < 0) throw invalid('--serve uses the port of a WebSocket listener. Add one, such as --listen ws://0.0.0.0:4001.')
  const address = bindable(parseAddress(addresses[chosen] ?? ''))
  if (address.scheme === 'wss' && (cert === undefined || key === undefined)) {
    throw invalid(`Listening on ${address.url} needs --cert and --key.`)
  }
  if (!existsSync(join(folder, 'index.html'))) terminal.warn(`${quote(folder)} has no index.html.`)

  const flags = ['secret-file', 'key', 'data-dir', 'mqtt-password-file', 'mqtt-key'] as const
  const hidden = [...flags.flatMap((flag) => args.list(flag)), environment(host, 'PINET_SECRET_FILE') ?? []].flat()
  const files = staticFiles(folder, hidden)
  const http = address.scheme === 'wss'
    ? createSecureServer({ cert: Buffer.from(cert ?? ''), key: Buffer.from(key ?? '') }, files)
    : createServer(files)
  await listen({ listen: async () => void await once(http.listen(address.port, address.host), 'listening') }, address)
  http.on('error', ({ message }) => terminal.warn(`The web server failed: ${message}`))
  context.defer(async () => http.close().closeAllConnections())

  const bound = http.address()
  const port = typeof bound === 'object' && bound !== null ? bound.port : address.port
  const roots = dialableUrls(parseAddress(formatUrl({ ...address, port, path: '' })))
  return {
    options: { server: { http, path: address.path || '/' }, listen: addresses.toSpliced(chosen, 1) },
    urls: roots.map((url) => `${url.replace(/^ws/, 'http')}/`)
  }
}
