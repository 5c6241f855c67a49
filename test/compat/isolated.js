/** What the programs share that run inside a network namespace. */
import { networkInterfaces } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import { createPeer } from 'pinet-mesh'

if (Object.keys(networkInterfaces()).some((name) => name !== 'lo')) throw new Error('This is not a fresh network namespace.')

export async function until(condition) {
  for (const end = performance.now() + 40_000; performance.now() < end; await sleep(10)) {
    const result = condition()
    if (result) return result
  }
  throw new Error(`Still false: ${condition}`)
}

/** A peer, with the messages and errors that it has had. */
export async function watchedPeer(options) {
  const peer = await createPeer(options)
  const [messages, errors] = [[], []]
  peer.on('message', (message) => messages.push(message))
  peer.on('error', ({ code, message }) => errors.push(`${code}: ${message}`))
  return { peer, messages, errors }
}

export function finish(result) {
  process.stdout.write(`\nRESULT ${JSON.stringify(result)}\n`, () => process.exit(0))
}
