import { createServer } from 'node:https'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { bundle, servePage, useBrowser } from '../support/browser.ts'
import { createCertificate } from '../support/certificate.js'
import { INSECURE_HOST, LOCAL_HOST } from '../support/chromium.js'
import { SECRET, spawn, TCP, WS } from '../support/peers.ts'

const chromium = useBrowser()

let script
beforeAll(async () => void (script = await bundle('test/browser/pages/dial.ts')))

async function openPage(create?, headers?) {
  const site = await servePage(script, create, headers)
  onTestFinished(() => site.close())
  return (await chromium.open(site.url, { ignoreHTTPSErrors: true })).page
}

/** A function that makes a peer in the page, connects it, and gives the outcome as text. */
function dialler(page) {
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
  const dial = dialler(await openPage())
  expect(await dial(tcp)).toMatch(/^INVALID .*a browser has only WebSockets. Add a ws:/)
  expect(await dial(tcp.replace('tcp', 'ws'))).toMatch(/^UNREACHABLE .*its ws:\/\/ listener and not its tcp:\/\/ one/)
  expect(await dial(ws, { listen: [WS] })).toMatch(/^INVALID .*`listen` needs Node/)
  expect(await dial(ws, { secret: 'typo' })).toMatch(/^BAD_SECRET/)
  expect(await dial(ws, { sign: true })).toBe('car')
})

test('row 17: an HTTPS page tries ws://, reaches the local network if it may, and is told why not otherwise', async () => {
  const tls = createCertificate()
  const car = await spawn({ name: 'car', listen: [WS, 'wss://127.0.0.1:0'], tls })
  const [ws, wss] = car.addresses.map((address) => address.replace('127.0.0.1', INSECURE_HOST))
  const local = ws.replace(INSECURE_HOST, LOCAL_HOST)
  const page = await openPage((handler) => createServer(tls, handler))
  await page.context().grantPermissions(['local-network-access'])
  const dial = dialler(page)
  expect(await dial(ws)).toMatch(/^UNREACHABLE .*mixed content.*Serve the page over http:/)
  expect([await dial(wss), await dial(local)]).toEqual(['car', 'car'])
  await car.stop()
  expect(await dial(local)).toMatch(/^UNREACHABLE .*Check that the peer runs.*local network.*mixed content/)
})

test('a dial that the page\'s policy blocks fails, is reported once and is retried, and another address works', async () => {
  const car = await spawn({ name: 'car', listen: [WS, WS] })
  const [blocked, allowed] = car.addresses
  const page = await openPage(undefined, { 'content-security-policy': `default-src 'self'; connect-src ${allowed}` })
  const [errors, failure] = await page.evaluate(async (options) => {
    const errors = []
    let attempts = 0
    const peer = await globalThis.createPeer({ ...options, reconnect: () => void attempts++ })
    peer.on('error', ({ message }) => errors.push(message))
    while (attempts < 3) await new Promise((resolve) => setTimeout(resolve, 10))
    return [errors, await peer.call('echo', 1, { timeoutMs: 200 }).catch(({ code, message }) => `${code} ${message}`)]
  }, { secret: SECRET, connect: blocked })
  expect(errors).toEqual([expect.stringMatching(/Content-Security-Policy blocks it.*connect-src/)])
  expect(failure).toMatch(/^UNREACHABLE .*Content-Security-Policy/)
  expect(await dialler(page)(allowed)).toBe('car')
})
