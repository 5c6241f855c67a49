import { createServer } from 'node:http'
import { build } from 'esbuild'
import { INSECURE_HOST } from './chromium.js'
import { ageingScript } from './old-browsers.js'

let ageing

/** One browser module from an entry file. */
export async function bundle(entry) {
  const { outputFiles } = await build({ entryPoints: [entry], bundle: true, format: 'esm', write: false })
  return outputFiles[0].text
}

/**
 * Serves `script` as the module of a blank page, on an insecure origin. The page has only the built-ins of the oldest
 * browsers that we support, unless its URL ends in `?current`.
 */
export async function servePage(script, create = createServer, headers = {}) {
  const scripts = { '/page.js': () => script, '/age.js': () => ageing ??= ageingScript() }
  const server = create(({ url }, response) => {
    response.writeHead(200, { ...headers, 'content-type': url in scripts ? 'text/javascript' : 'text/html' })
    const first = url.endsWith('?current') ? '' : '<script src="/age.js"></script>'
    response.end(scripts[url]?.() ?? `<link rel="icon" href="data:,">${first}<script type="module" src="/page.js"></script>`)
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  return {
    url: `${create === createServer ? 'http' : 'https'}://${INSECURE_HOST}:${server.address().port}/`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections())
  }
}
