import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { ROOT } from '../support/child.ts'
import { openInFirefox } from '../support/firefox.ts'
import { SECRET, spawn } from '../support/peers.ts'
import { until } from '../support/until.ts'

const PAGE = `<script type="module">
  import { createPeer } from '/pinet-mesh.js'
  const join = async (path) => {
    const peer = await createPeer({ name: path, secret: '${SECRET}', connect: \`ws://\${location.host}/\${path}\`, reconnect: () => 20 })
    peer.handle('join', (path) => void join(path))
    peer.handle('browser', () => navigator.userAgent)
    peer.handle('forbidden', async (address) => {
      const policy = { httpEquiv: 'Content-Security-Policy', content: 'connect-src https:' }
      document.head.append(Object.assign(document.createElement('meta'), policy))
      return peer.connect(address).catch(({ message }) => message)
    })
  }
  join('prefix')
</script>`

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  return server.address().port
}

/** Serves the page, and passes on WebSockets as nginx does for `location /prefix` and for `location = /exact`. */
async function reverseProxy(upstreamPort) {
  const sockets = new Set<any>()
  const proxy = { url: '', refused: [], isDown: false, cut: () => sockets.forEach((socket) => socket.destroy()) }
  const server = createServer(({ url }, response) => {
    if (url === '/') response.setHeader('content-type', 'text/html').end(PAGE)
    else if (url === '/pinet-mesh.js') response.setHeader('content-type', 'text/javascript').end(readFileSync(`${ROOT}/dist${url}`))
    else response.writeHead(404).end()
  }).on('upgrade', ({ url, headers }, near) => {
    sockets.add(near.on('error', () => {}))
    if (proxy.isDown || !/^\/prefix|^\/exact$/.test(url)) {
      proxy.refused.push(url)
      return void near.end('HTTP/1.1 502 Bad Gateway\r\n\r\n')
    }
    const far = connect(upstreamPort, '127.0.0.1').on('error', () => {})
    sockets.add(far)
    const lines = Object.entries(headers).map((pair) => `${pair.join(': ')}\r\n`)
    far.write(`GET ${url.replace(/^\/\w+/, '/mesh')} HTTP/1.1\r\n${lines.join('')}\r\n`)
    near.pipe(far).pipe(near)
  })
  proxy.url = `http://127.0.0.1:${await listening(server)}/`
  onTestFinished(proxy.cut)
  return proxy
}

test('Firefox redials through an outage with no growing delay, and comes back behind either kind of proxy', { timeout: 240_000 }, async () => {
  const http = createServer()
  const proxy = await reverseProxy(await listening(http))
  const car = await spawn({ name: 'car', server: { http, path: '/mesh' }, timeoutMs: 60_000 })
  const linked = (count) => until(() => car.links().length === count, 120_000)
  const outage = async (path, dials) => {
    Object.assign(proxy, { isDown: true, refused: [] }).cut()
    await until(() => proxy.refused.filter((url) => url.startsWith(path)).length >= dials, 60_000)
    await linked(0)
    proxy.isDown = false
  }
  openInFirefox(proxy.url)
  await linked(1)
  await car.call('join', 'exact', { to: 'prefix' })
  await linked(2)

  // Thirty dials of one path would take Firefox over a quarter of an hour.
  await outage('/prefix', 30)
  await linked(2)
  for (const to of ['prefix', 'exact']) expect(await car.call('browser', null, { to })).toMatch(/Firefox/)
  expect(await car.call('forbidden', car.addresses[0], { to: 'prefix' })).toMatch(/Content-Security-Policy/)
})
