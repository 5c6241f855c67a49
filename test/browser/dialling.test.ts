import { createServer } from 'node:https'
import { expect, onTestFinished, test } from 'vitest'
import { bundle, servePage, useBrowser } from '../support/browser.ts'
import { createCertificate } from '../support/certificate.js'
import { INSECURE_HOST } from '../support/chromium.js'
import { SECRET, spawn, TCP, WS } from '../support/peers.ts'

const chromium = useBrowser()

/** Resolves with a function that makes a peer in the page, connects it, and gives the outcome as text. */
async function dialler(create?) {
  const site = await servePage(await bundle('test/browser/pages/dial.ts'), create)
  onTestFinished(() => site.close())
  const { page } = await chromium.open(site.url, { ignoreHTTPSErrors: true })
  return (address, options = {}) => page.evaluate(async ([address, options]) => {
    try {
      return (await (await globalThis.createPeer(options)).connect(address)).name
    } catch ({ code, message }) {
      return `${code} ${message}`
    }
  }, [address, { secret: SECRET, ...options }])
}

test('row 17: a page is told why it cannot dial a TCP port, listen, or join with a wrong secret', async () => {
  const car = await spawn({ name: 'car', listen: [TCP, WS] })
  const [tcp, ws] = car.addresses
  const dial = await dialler()
  expect(await dial(tcp)).toMatch(/^INVALID .*a browser has only WebSockets. Add a ws:/)
  expect(await dial(tcp.replace('tcp', 'ws'))).toMatch(/^UNREACHABLE .*its ws:\/\/ listener and not its tcp:\/\/ one/)
  expect(await dial(ws, { listen: [WS] })).toMatch(/^INVALID .*`listen` needs Node/)
  expect(await dial(ws, { secret: 'typo' })).toMatch(/^BAD_SECRET/)
  expect(await dial(ws, { sign: true })).toBe('car')
})

test('row 17: an HTTPS page is told that ws:// is blocked, and can use wss://', async () => {
  const tls = createCertificate()
  const car = await spawn({ name: 'car', listen: [WS, 'wss://127.0.0.1:0'], tls })
  const [ws, wss] = car.addresses.map((address) => address.replace('127.0.0.1', INSECURE_HOST))
  const dial = await dialler((handler) => createServer(tls, handler))
  expect(await dial(ws)).toMatch(/^INVALID .*mixed content.*Serve the page over http:/)
  expect(await dial(wss)).toBe('car')
})
