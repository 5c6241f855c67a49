import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { isIPv6 } from 'node:net'
import { dirname, join } from 'node:path'
import { invalid, messageOf, PinetError, quote } from '../../src/base/errors.ts'

export interface InspectorServer {
  /** Ends with a slash. Append `#connect=…&secret=…`. */
  readonly url: string
  close(): Promise<void>
}

/** All that is served. A request only ever picks from this list, so no path reaches the disk. */
const FILES = [
  ['/', 'index.html', 'text/html'],
  ['/inspector.js', 'inspector.js', 'text/javascript'],
  ['/inspector.css', 'inspector.css', 'text/css']
] as const

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    'img-src data:',
    'connect-src ws: wss:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'"
  ].join('; '),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache'
}

/** Serves the inspector's static page. The page joins the mesh itself, so no credential passes through here. */
export async function serveInspector(options: { host?: string, port?: number } = {}): Promise<InspectorServer> {
  const { host = '127.0.0.1', port = 0 } = options
  // Node would take an empty host for every interface.
  if (host === '') throw invalid('The host is empty. Give an address of this computer, such as 127.0.0.1.')
  const files = await readPage()
  const server = createServer(({ method, url = '' }, response) => {
    const file = files.get(url.replace(/\?.*/, ''))
    if (method !== 'GET' && method !== 'HEAD') response.writeHead(405, { ...HEADERS, allow: 'GET, HEAD' }).end()
    else if (file === undefined) response.writeHead(404, HEADERS).end()
    else response.writeHead(200, { ...HEADERS, 'content-type': `${file.type}; charset=utf-8` }).end(file.body)
  })
  try {
    await once(server.listen(port, host), 'listening')
  } catch (thrown) {
    if (thrown instanceof Error && 'code' in thrown && thrown.code === 'EADDRINUSE') {
      throw new PinetError('ADDRESS_IN_USE', `Port ${port} is in use. Choose another, or 0 for any free one.`)
    }
    throw invalid(`Cannot serve the inspector on ${quote(host)}, port ${quote(port)}: ${messageOf(thrown)}`)
  }
  const bound = server.address()
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : isIPv6(host) ? `[${host}]` : host
  return {
    url: `http://${reachable}:${typeof bound === 'object' ? bound?.port : port}/`,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections())
  }
}

async function readPage(): Promise<Map<string, { type: string, body: Buffer }>> {
  const folder = join(dirname(createRequire(import.meta.url).resolve('pinet-mesh/package.json')), 'dist', 'inspector')
  try {
    return new Map(await Promise.all(FILES.map(async ([path, name, type]) =>
      [path, { type, body: await readFile(join(folder, name)) }] as const)))
  } catch (cause) {
    throw new PinetError('NOT_FOUND', `The inspector's page is not in ${folder}. Run \`npm run build\`.`, { cause })
  }
}
