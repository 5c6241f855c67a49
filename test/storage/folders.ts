import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { runScript } from '../support/child.ts'
import { withDefaults } from '../support/peers.ts'

/** A folder that is deleted after the test, and after every peer that the test starts later. */
export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'pinet-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A peer in a real process. `body` sees it as `peer`, and this resolves when `body` has run. */
export async function startProcess(options, body = '', before = '') {
  const child = runScript(`
    ${before}
    const peer = await createPeer(${JSON.stringify(withDefaults({ timeoutMs: 50_000, ...options }))})
    peer.on('error', (error) => console.log(error.code, error.message))
    ${body}
    console.log('up', peer.id, peer.addresses[0], 'end')`)
  const [, id, address] = await child.printed(/up (\S+) (\S+) end/, 100_000)
  return Object.assign(child, { id, address })
}
