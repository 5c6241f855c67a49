import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright'

/** A made-up host that leads to 127.0.0.1. Unlike `localhost`, a page from it is not a secure context. */
export const INSECURE_HOST = 'car.test'
/** The same, under a name that a browser takes to be on the local network. */
export const LOCAL_HOST = 'car.local'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']
/** The same engine without the browser's own pages, which cost two seconds of processor time for each new context. */
const SHELL = 'chromium-headless-shell'

function find(names = [SHELL, ...NAMES]) {
  const { CHROMIUM_PATH, PATH = '' } = process.env
  if (CHROMIUM_PATH && !existsSync(CHROMIUM_PATH)) throw new Error(`CHROMIUM_PATH is ${CHROMIUM_PATH}, which does not exist.`)
  const onPath = names.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name)))
  return [CHROMIUM_PATH, ...onPath, chromium.executablePath()].find((path) => path && existsSync(path))
}

function attempt(command, ...args) {
  try {
    const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' }
    execFileSync(command, args, { stdio: 'inherit', timeout: 600_000, env })
  } catch (error) {
    console.warn(`${command} ${args.join(' ')} failed: ${error.message}`)
  }
}

/** The path of Chromium, installed first if there is none. Throws if that cannot be done: no test is skipped. */
export function ensureChromium() {
  if (!find()) attempt('npx', '--no', 'playwright', 'install', '--no-shell', 'chromium')
  if (!find() && process.getuid?.() === 0) {
    attempt('apt-get', 'update')
    attempt('apt-get', 'install', '--yes', SHELL)
  }
  const path = find()
  if (!path) throw new Error('The tests need Chromium. Install it, or set CHROMIUM_PATH.')
  return path
}

/** A browser that can resolve only loopback and those two names. `preferWhole`: as users run it, if it is there. */
export function launchChromium(args = [], { preferWhole = false } = {}) {
  const rules = `MAP ${INSECURE_HOST} 127.0.0.1, MAP ${LOCAL_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost`
  return chromium.launch({
    executablePath: (preferWhole && find(NAMES)) || ensureChromium(),
    args: [`--host-resolver-rules=${rules}`, '--no-proxy-server', '--disable-gpu', '--disable-quic', ...args]
  })
}
