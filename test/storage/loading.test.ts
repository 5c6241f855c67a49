import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'vite'
import { expect, test } from 'vitest'
import { Lazy } from '../../src/replica/index.ts'
import { ROOT } from '../support/child.ts'
import { fails, memory } from '../support/peers.ts'
import { tempFolder } from './folders.ts'

test('through Vite, a page gets the code that stores and copies only when it is used', async () => {
  const input = join(tempFolder(), 'page.js')
  writeFileSync(input, ['dht', 'shared-map'].map((name, i) => `
    import * as m${i} from ${JSON.stringify(join(ROOT, 'dist/src', name, 'index.js'))}
    console.log(m${i})`).join(''))
  const options = { write: false, rolldownOptions: { input } }
  const { output }: any = await build({ root: ROOT, configFile: false, logLevel: 'silent', build: options })
  const eager = new Set<any>(output.filter(({ isEntry }) => isEntry))
  for (const { imports } of eager) for (const name of imports) eager.add(output.find(({ fileName }) => fileName === name))
  const heavy = (chunks) => [...chunks].flatMap(({ moduleIds }) => moduleIds)
    .filter((id) => /(dht\/(chord|client|member|watchers)|replica\/(replica|copier|wire|store)|shared-map\/contents)\.js$/.test(id))
  expect([heavy(eager), heavy(output).length]).toEqual([[], 9])
})

test('calls that wait for the code keep their order, end by their deadline, and try a failed load again', async () => {
  const loads = [Promise.withResolvers<string>(), Promise.withResolvers<string>()]
  const unused = [...loads]
  const lazy = new Lazy('the part', () => unused.shift().promise)
  const ran = []
  const use = (name, deadline?) => lazy.use(async () => ran.push(name), deadline)
  const first = use('failed')
  loads[0].reject(new Error('offline'))
  await fails(first, 'UNREACHABLE', /the part could not be loaded: offline/)
  await fails(use('late', { wait: async (_, late) => Promise.reject(late()) }), 'TIMEOUT')
  const waiting = [lazy.use(async () => ran.push(1) && use(3)), use(2)]
  loads[1].resolve('part')
  await Promise.all(waiting)
  void use(4)
  expect(ran).toEqual([1, 2, 3, 4])
})

test('a stop that overtakes the loading ends every call, and starts nothing', async () => {
  const peer = await memory().spawn()
  const map = peer.sharedMap('m')
  const watch = peer.dht.watch()
  const calls = [peer.dht.join(), peer.dht.get('key'), map.set('key', 1)].map((call) => fails(call, 'STOPPED'))
  await Promise.all([peer.stop(), ...calls, map.ready, watch.ready])
  expect([await watch[Symbol.asyncIterator]().next(), peer.dht.ring().self, peer.stats().errors])
    .toEqual([{ done: true, value: undefined }, undefined, []])
})
