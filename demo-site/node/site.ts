import { timingSafeEqual } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createServer, type IncomingMessage } from 'node:http'
import { extname, join } from 'node:path'
import { json } from 'node:stream/consumers'
import { Command, COMMAND_PATH, type FaultState } from '../car/faults.ts'

const TYPES: Partial<Record<string, string>> = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css' }
const LONGEST_COMMAND = 1024

interface Faults {
  /** Any web page can post to a loopback port, so a command has to bring this. */
  readonly key: string
  obey(command: Command): Promise<FaultState>
}

/** Serves the built dashboard from memory, on a free loopback port, and takes its commands. Resolves with its URL. */
export async function serveSite(folder: string, faults: Faults): Promise<string> {
  const files = new Map(readdirSync(folder, { recursive: true, encoding: 'utf8' }).flatMap((name) => {
    const type = TYPES[extname(name)]
    const path = `/${name.replaceAll('\\', '/').replace(/^index\.html$/, '')}`
    return type === undefined ? [] : [[path, { type, body: readFileSync(join(folder, name)) }] as const]
  }))
  const server = createServer((request, response) => {
    const { method, url = '' } = request
    if (method === 'POST' && url === COMMAND_PATH) {
      return void answer(request, faults).then(([status, body]) =>
        response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body)))
    }
    const file = files.get(url.replace(/\?.*/, ''))
    response.writeHead(file ? 200 : 404, { 'content-type': `${file?.type ?? 'text/plain'}; charset=utf-8` })
    response.end(file?.body ?? 'Not found')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const address = server.address()
  return `http://127.0.0.1:${typeof address === 'object' && address?.port}/`
}

async function answer(request: IncomingMessage, faults: Faults): Promise<[status: number, body: unknown]> {
  const [given, wanted] = [Buffer.from(request.headers.authorization ?? ''), Buffer.from(`Bearer ${faults.key}`)]
  if (given.length !== wanted.length || !timingSafeEqual(given, wanted)) return [403, 'The key is wrong.']
  const isShort = Number(request.headers['content-length']) <= LONGEST_COMMAND
  const { data } = Command.safeParse(isShort && await json(request).catch(() => {}))
  return data ? [200, await faults.obey(data)] : [400, 'This is no command.']
}
