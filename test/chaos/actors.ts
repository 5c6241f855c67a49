import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { launchChromium } from '../support/chromium.js'
import { releaseFolder } from '../support/release.ts'
import { bundleFor } from './bundle.ts'

/** The two kinds of peer that a chaos run starts, freezes and kills. Both have the same methods. */

const here = (file) => fileURLToPath(new URL(file, import.meta.url))
const programIn = (folder, isReleased) => join(folder, isReleased ? 'released.mjs' : 'child.mjs')

/** The program of every Node peer. It has to start quickly, so that a restart can beat a link's deadline. */
export async function buildChild(folder, isReleased) {
  const alias = isReleased ? { 'pinet-mesh': join(releaseFolder(), 'dist/node/index.js') } : {}
  writeFileSync(programIn(folder, isReleased), await bundleFor('node', { entryPoints: [here('child.js')], alias }))
}

/** `prefix` is a command to run it under. `onCrash` is told of any end that was not asked for. */
export function processActor(name, folder, prefix, onCrash) {
  const log = join(folder, `${name}.ndjson`)
  const answers = new Map()
  const events = []
  let child, exited
  let killed = false
  let serial = 0
  const answer = (id) => new Promise((resolve, reject) => {
    answers.set(id, ({ result, failure }) => failure === undefined ? resolve(result) : reject(new Error(`${name}: ${failure}`)))
    exited.then(() => reject(new Error(`${name} has ended.`)))
  })
  // A frozen process cannot notice that its parent has gone.
  const orphaned = () => child?.kill('SIGKILL')
  process.once('exit', orphaned)
  writeFileSync(log, '')
  return {
    async start(plan) {
      const node = [process.execPath, '--max-old-space-size=256', '--import', new URL('clock.js', import.meta.url).href]
      const [command, ...args] = [...prefix, ...node, programIn(folder, plan.released), JSON.stringify({ ...plan, log })]
      let output = ''
      killed = false
      child = spawn(command, args, { stdio: ['ignore', 'ignore', 'pipe', 'ipc'] })
      child.stderr.on('data', (chunk) => (output += chunk))
      child.on('message', (message) => answers.get(message.id)(message))
      exited = once(child, 'close').then(() => killed || onCrash(plan.run, output.slice(-2000)))
      await answer(0)
    },
    ask(command, argument?) {
      child.send({ id: ++serial, command, argument }, () => {})
      return answer(serial)
    },
    async kill() {
      killed = true
      child?.kill('SIGKILL')
      await exited
    },
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    async events() {
      // Only whole lines: the process may be writing one now.
      const lines = (await readFile(log, 'utf8')).split('\n').slice(events.length, -1)
      for (const line of lines) events.push(JSON.parse(line))
      return events
    },
    close() {
      process.off('exit', orphaned)
      return this.kill()
    }
  }
}

export async function browserActor(onCrash) {
  const script = await bundleFor('browser', { entryPoints: [here('page.js')] })
  const server = createServer((request, response) => {
    response.setHeader('content-type', request.url === '/page.js' ? 'text/javascript' : 'text/html')
    response.end(request.url === '/page.js' ? script : '<script type="module" src="/page.js"></script>')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const browser = await launchChromium()
  const events = []
  let page, session
  const take = async (seal) => {
    const json = await page?.evaluate((sealed) => JSON.stringify(Object.assign(globalThis, { sealed }).events?.splice(0)), seal)
    for (const event of JSON.parse(json ?? '[]')) events.push(event)
  }
  return {
    async start(plan) {
      page = await browser.newPage()
      page.on('pageerror', ({ message, stack }) => message === 'sealed' || onCrash(plan.run, stack))
      page.on('requestfailed', (request) => onCrash(plan.run, `${request.url()}: ${request.failure().errorText}`))
      session = await page.context().newCDPSession(page)
      await page.goto(`http://127.0.0.1:${(server.address() as any).port}/`)
      await page.evaluate((given) => globalThis.start(given), plan)
    },
    ask: (command, argument?) => page.evaluate(([name, given]) => globalThis.commands[name](given), [command, argument]),
    async kill() {
      await take(true)
      await page.context().close()
      page = undefined
    },
    // The debugger stops a page between two statements, as SIGSTOP does a process.
    freeze: () => session.send('Debugger.enable').then(() => session.send('Debugger.pause')),
    thaw: () => session.send('Debugger.disable'),
    events: () => take(false).then(() => events),
    async close() {
      await browser.close()
      server.close().closeAllConnections()
    }
  }
}
