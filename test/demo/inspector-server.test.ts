import { get } from 'node:http'
import { expect, onTestFinished, test } from 'vitest'
import { serveInspector } from '../../node/inspector/index.ts'
import { failure } from '../support/until.ts'

async function serve(options = {}) {
  const server = await serveInspector(options)
  onTestFinished(() => server.close())
  return server
}

test('it serves the page on loopback under a strict policy, and nothing else', async () => {
  const { url } = await serve()
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/)
  const page = await fetch(`${url}?x=1`)
  expect(await page.text()).toContain('inspector.js')
  expect(page.headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/)
  expect((await fetch(url, { method: 'POST' })).status).toBe(405)
  for (const path of ['/../../package.json', '/..%2f..%2fpackage.json', '/../pinet-mesh.js', '/%', '//']) {
    const response: any = await new Promise((resolve) => get(url, { path }, resolve))
    expect(response.resume().statusCode).toBe(404)
  }
})

test('a taken port and a bad one are named, and closing frees the port', async () => {
  const first = await serve()
  const port = Number(new URL(first.url).port)
  expect((await failure(serveInspector({ port }))).code).toBe('ADDRESS_IN_USE')
  expect((await failure(serveInspector({ port: 70_000 }))).code).toBe('INVALID')
  expect((await failure(serveInspector({ host: '' }))).code).toBe('INVALID')
  await first.close()
  expect((await serve({ port })).url).toBe(first.url)
})
