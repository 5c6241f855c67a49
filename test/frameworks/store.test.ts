import { build } from 'esbuild'
import { expect, onTestFinished, test } from 'vitest'
import { createRenderer, ref } from 'vue'
import { historyStore, Holder } from '../../web/store/index.ts'
import { peerPlugin, useVariable } from '../../web/vue/index.ts'
import { pair } from '../rpc/pair.ts'
import { meshed } from '../support/peers.ts'
import { until } from '../support/until.ts'

function history(peer, name, options?) {
  const { read, subscribe } = historyStore(new Holder({ peer }), name, options)
  onTestFinished(subscribe(() => {}))
  return { read, values: () => read().points.map(({ value, gap }) => gap ? ['gap', value] : value) }
}

test('useHistory drops what is older than lastMs, counted from the newest point', async () => {
  const { car, ui } = await pair()
  const lap = car.vars.define('lap', 0, { historyMs: 60_000 })
  const { read, values } = history(ui, 'lap', { lastMs: 20 })
  await expect.poll(values).toEqual([0])
  await until(() => Date.now() > read().points[0].time + 500)
  lap.set(1)
  await expect.poll(values).toEqual([1])
})

test('useHistory of a variable with no history has live values, and marks an outage as a gap', async () => {
  const { network, car, ui } = await pair()
  const lap = car.vars.define('lap', 0)
  const { read, values } = history(ui, 'lap')
  await expect.poll(values).toEqual([0])
  network.cut(car, ui)
  await expect.poll(() => read().stale).toBe(true)
  for (const n of [1, 2]) lap.set(n)
  network.heal()
  await expect.poll(values).toEqual([0, ['gap', 2]])
  await ui.stop()
  await expect.poll(() => read().stale).toBe(true)
})

test('useHistory never mixes two owners, and turns to the other when one is lost', async () => {
  const { network, car, ui } = await pair()
  car.vars.define('lap', 'car', { historyMs: 60_000 })
  const { values } = history(ui, 'lap')
  await expect.poll(values).toEqual(['car'])
  const spare: any = await network.spawn({ name: 'spare', connect: ui.addresses })
  spare.vars.define('lap', 'spare', { historyMs: 60_000 })
  const theirs = history(ui, 'lap', { from: 'spare' })
  await meshed(ui, spare)
  await expect.poll(theirs.values).toEqual(['spare'])
  expect(values()).toEqual(['car'])
  await car.stop()
  await expect.poll(values).toEqual(['spare'])
})

test('useHistory shows a bad name or option in `error`', async () => {
  const { ui } = await pair()
  for (const [name, options] of [['motor.*'], ['lap', { lastMs: -1 }], ['lap', { last: 1 }]]) {
    const { read } = history(ui, name, options)
    await expect.poll(() => read().error?.code).toBe('INVALID')
  }
})

test('Vue\'s plugin serves the root component, takes a peer out of a ref, and lets go on unmount', async () => {
  const { car, ui } = await pair()
  car.vars.define('speed', 88)
  const nothing = () => ({})
  const { createApp } = createRenderer({ createComment: nothing, insert: nothing, remove: nothing } as any)
  let speed
  const app = createApp({ setup: () => ((speed = useVariable('speed')), () => null) }).use(peerPlugin, { peer: ref(ui).value })
  app.mount({})
  await expect.poll(() => speed.value.value).toBe(88)
  app.unmount()
  expect(ui.status).toBe('online')
  expect(() => useVariable('speed')).toThrow('setup()')
})

test('a page loads no history until it asks for it, even with typedHooks', async () => {
  const contents = ['react', 'vue', 'svelte'].map((name) => `export * as ${name} from './web/${name}/index.ts'`).join('\n')
  const options = { bundle: true, splitting: true, format: 'esm', packages: 'external', outdir: 'out', write: false } as const
  const { metafile: { outputs } } = await build({ ...options, stdin: { contents, resolveDir: '.' }, metafile: true })
  const loaded = (file) => [
    ...Object.keys(outputs[file].inputs),
    ...outputs[file].imports.filter(({ kind, external }) => kind === 'import-statement' && !external).flatMap(({ path }) => loaded(path))
  ]
  expect(loaded('out/stdin.js')).toContain('web/store/variable.ts')
  expect(loaded('out/stdin.js').filter((file) => /history\/(follow|track)|store\/series/.test(file))).toEqual([])
})
