import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { extname, join } from 'node:path'

const TYPES: Partial<Record<string, string>> = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }

/** Serves the built dashboard from memory, on a free loopback port. Resolves with its URL. */
export async function serveSite(folder: string): Promise<string> {
  const files = new Map(readdirSync(folder, { recursive: true, encoding: 'utf8' }).flatMap((name) => {
    const type = TYPES[extname(name)]
    const path = `/${name.replaceAll('\\', '/').replace(/^index\.html$/, '')}`
    return type === undefined ? [] : [[path, { type, body: readFileSync(join(folder, name)) }] as const]
  }))
  const server = createServer(({ url = '' }, response) => {
    const file = files.get(url.replace(/\?.*/, ''))
    response.writeHead(file ? 200 : 404, { 'content-type': `${file?.type ?? 'text/plain'}; charset=utf-8` })
    response.end(file?.body ?? 'Not found')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const address = server.address()
  return `http://127.0.0.1:${typeof address === 'object' && address?.port}/`
}
