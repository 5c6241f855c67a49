import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { OWN_PEER, SNIPPETS } from '../../demo-site/page/snippets.ts'
import { ROOT, run } from '../support/child.ts'
import { freePort, SECRET, spawn } from '../support/peers.ts'

const squeeze = (code) => code.replace(/\s/g, '')

test.each(Object.values(SNIPPETS).flat())('the code shown from $file is the code that runs', ({ file, code }) => {
  const source = squeeze(readFileSync(`${ROOT}/demo-site/${file}`, 'utf8'))
  for (const statement of code.split(/\n(?=\w)|\/\/ …/)) expect(source).toContain(squeeze(statement))
})

test('the program beside "Connect to my own" runs', async () => {
  const address = `ws://127.0.0.1:${await freePort()}`
  const code = OWN_PEER[0].code.replace('ws://0.0.0.0:4001', address)
  expect(code).toContain(address)
  run(process.execPath, ['--input-type=module', '--eval', code], { env: { ...process.env, SECRET } })
  const peer = await spawn({ connect: address, timeoutMs: 30_000 })
  expect(await peer.vars.get('motor.speed')).toBe(42)
})
