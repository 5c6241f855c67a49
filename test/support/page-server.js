import { createServer } from 'node:http'
import { build } from 'esbuild'
import { INSECURE_HOST } from './chromium.js'

/** One browser module from an entry file. */
export async function bundle(entry) {
  const { outputFiles } = await build({ entryPoints: [entry], bundle: true, format: 'esm', write: false })
  return outputFiles[0].text
}

/** Serves `script` as the module of a blank page, on an insecure origin. */
export async function servePage(script, create = createServer) {
  const server = create((request, response) => {
    const isScript = request.url === '/page.js'
    response.setHeader('content-type', isScript ? 'text/javascript' : 'text/html')
    response.end(isScript ? script : '<link rel="icon" href="data:,"><script type="module" src="/page.js"></script>')
  })
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  return {
    url: `${create === createServer ? 'http' : 'https'}://${INSECURE_HOST}:${server.address().port}/`,
    close: () => new Promise((resolve) => server.close(resolve).closeAllConnections())
  }
}
