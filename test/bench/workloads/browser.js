import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { build } from 'esbuild'
import { createCertificate } from '../../support/certificate.js'
import { launchChromium } from '../../support/chromium.js'
import { bundle as bundlePage, servePage } from '../../support/page-server.js'
import { startStar } from '../processes.js'
import { PINET } from '../results.js'
import { SECRET } from '../systems/pinet.js'

export async function browser(results) {
  const { hub } = await startStar('pinet', 0, { scheme: 'ws' })
  const { hub: rival } = await startStar('socketio', 0)
  const { hub: secureRival } = await startStar('socketio', 0, { tls: createCertificate() })
  const site = await servePage(await bundlePage('test/bench/page.js'))
  const chromium = await launchChromium([], { preferWhole: true })
  try {
    const page = await chromium.newPage({ ignoreHTTPSErrors: true })
    const inPage = (job, argument) => page.evaluate(([job, argument]) => globalThis[job](argument), [job, argument])
    await page.goto(site.url)
    await inPage('connect', [SECRET, hub.address, rival.address, secureRival.address])
    await variables(results, hub, inPage, await page.context().newCDPSession(page))
    for (const inFlight of [64, 1]) {
      const work = `Chromium: calls, ${inFlight} in flight`
      const medians = await results.compare(work, {
        [PINET]: () => inPage('pinetCalls', { inFlight, ms: 1000 }),
        'Socket.IO': () => inPage('socketCalls', { inFlight, ms: 1000 }),
        'Socket.IO, TLS': () => inPage('secureSocketCalls', { inFlight, ms: 1000 })
      })
      results.againstSocketIo(work, medians, 'calls/s', ...inFlight === 1 ? [0.9, 1] : [1])
    }
  } finally {
    await Promise.all([chromium.close(), site.close()])
  }
}

async function variables(results, hub, inPage, devTools) {
  const load = { count: 200, hz: 100, ms: 2000 }
  await devTools.send('Performance.enable')
  const busySeconds = async () => (await devTools.send('Performance.getMetrics')).metrics.find(({ name }) => name === 'TaskDuration').value
  const { [PINET]: medians } = await results.compare('Chromium: 200 variables at 100 Hz', {
    async [PINET]() {
      const before = await busySeconds()
      await hub.ask('drive', load)
      const seen = await inPage('takeUpdates')
      return {
        '% of the main thread': (await busySeconds() - before) / load.ms * 100_000,
        '% of changes seen': seen / (load.count * load.hz * load.ms / 1000) * 100
      }
    }
  })
  results.atMost('Chromium: variables, % of the main thread', medians['% of the main thread'], 20)
  results.atLeast('Chromium: variables, % of changes seen', medians['% of changes seen'], 100)
}

export async function bundle(results) {
  const kB = (bytes) => ({ 'kB gzipped': gzipSync(bytes, { level: 9 }).length / 1000 })
  const stdin = { contents: 'export * from "pinet-mesh"', resolveDir: '.' }
  const medians = await results.compare('Browser bundle', {
    'the prebuilt file': () => kB(readFileSync('dist/pinet-mesh.js')),
    'bundled by esbuild': async () =>
      kB((await build({ stdin, bundle: true, minify: true, format: 'esm', write: false })).outputFiles[0].contents)
  }, { rounds: 1, warmUps: 0 })
  results.atMost('Bundle, kB gzipped', medians['bundled by esbuild']['kB gzipped'], 170)
  results.atMost('The prebuilt file, as an aim', medians['the prebuilt file']['kB gzipped'], 100)
}
