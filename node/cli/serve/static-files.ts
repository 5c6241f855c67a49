import { once } from 'node:events'
import { createReadStream, type Stats } from 'node:fs'
import { realpath, stat } from 'node:fs/promises'
import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http'
import { createRequire } from 'node:module'
import { dirname, extname, isAbsolute, join, relative, sep } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { createGzip } from 'node:zlib'
import { contentTypeOf } from './content-types.ts'

const SDK = 'pinet-mesh.js'
const SMALLEST_GZIP_BYTES = 1024
/** Keys and what `keygen` and `invite` make, as the docs name them. */
const PRIVATE = /\.(secret|invite|key|pem|env)$/i

interface Found {
  readonly path: string
  readonly stats: Stats
}

/** Serves what is in the folder `root`, but nothing at or under the paths in `hidden`. */
export function staticFiles(root: string, hidden: readonly string[]): RequestListener {
  /** Real paths are taken anew each time, since a deployment may swap a link. */
  const find = async (names: readonly string[]): Promise<Found | undefined> => {
    try {
      const [top, path] = await Promise.all([realpath(root), realpath(join(root, ...names))])
      const secrets = await Promise.all(hidden.map((each) => realpath(each).catch(() => each)))
      if (!isWithin(top, path) || secrets.some((secret) => isWithin(secret, path))) return undefined
      const parts = [...names, ...relative(top, path).split(sep)]
      if (parts.some((part) => part.startsWith('.') || PRIVATE.test(part))) return undefined
      return { path, stats: await stat(path) }
    } catch {
      return undefined
    }
  }

  const answer = async (request: IncomingMessage, response: ServerResponse): Promise<unknown> => {
    const { method, url = '', headers } = request
    response.setHeader('x-content-type-options', 'nosniff')
    if (method !== 'GET' && method !== 'HEAD') return response.writeHead(405, { allow: 'GET, HEAD' }).end()
    const [path = '', query] = url.split(/\?(.*)/)
    const names = namesIn(path)
    if (names === undefined) return response.writeHead(400).end()
    let found = await find(names)
    if (found?.stats.isDirectory() === true) {
      // The relative links of its page need the slash.
      const location = `/${names.map(encodeURIComponent).join('/')}/${query === undefined ? '' : `?${query}`}`
      if (names.length > 0 && !path.endsWith('/')) return response.writeHead(302, { location }).end()
      found = await find([...names, 'index.html'])
    }
    if (names.join('/') === SDK) found ??= await bundledSdk()
    // A page with a router of its own, reloaded at one of its routes.
    if (extname(path) === '' && headers.accept?.includes('text/html') === true) found ??= await find(['index.html'])
    if (found?.stats.isFile() === true) return send(found, request, response)
    return response.writeHead(404, { 'content-type': 'text/plain' }).end('Not found\n')
  }
  return (request, response) => void answer(request, response).catch(() => response.destroy())
}

async function send({ path, stats }: Found, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { method, headers } = request
  const { type, isText } = contentTypeOf(extname(path))
  // No dates, since the clock of a Pi cannot be trusted to move forward.
  const etag = `W/"${stats.size}-${stats.mtimeMs}-${stats.ino}"`
  const common = { etag, 'cache-control': 'no-cache', vary: 'accept-encoding' }
  if (headers['if-none-match']?.includes(etag) === true) return void response.writeHead(304, common).end()
  const file = createReadStream(path, { end: Math.max(0, stats.size - 1) })
  const isOpen = await once(file, 'open').then(() => true, () => false)
  if (!isOpen) return void response.writeHead(403).end()
  const gzips = isText && stats.size >= SMALLEST_GZIP_BYTES &&
    /\bgzip\b(?!;\s*q=0(?![.\d]*[1-9]))/.test(String(headers['accept-encoding']))
  response.writeHead(200, {
    ...common,
    'content-type': type,
    ...gzips ? { 'content-encoding': 'gzip' } : { 'content-length': stats.size }
  })
  if (method !== 'HEAD') return gzips ? pipeline(file, createGzip(), response) : pipeline(file, response)
  file.destroy()
  response.end()
}

function namesIn(path: string): string[] | undefined {
  try {
    return decodeURIComponent(path).split(/[/\\]/).filter(Boolean)
  } catch {
    return undefined
  }
}

function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path)
  return way.split(sep)[0] !== '..' && !isAbsolute(way)
}

async function bundledSdk(): Promise<Found | undefined> {
  const path = join(dirname(createRequire(import.meta.url).resolve('pinet-mesh/package.json')), 'dist', SDK)
  return stat(path).then((stats) => ({ path, stats }), () => undefined)
}
