import { createPeer } from '../../../web/index.ts'
import { suite } from '../../behaviour/index.ts'
import { meshed, nameAt } from '../../behaviour/scenario.ts'

/** Every peer of the scenario lives in this page, and dials the Node peer at `address`. */
async function runScenario(name, address, secret) {
  const started = []
  try {
    await suite[name](async (...all) => {
      started.push(...await Promise.all(all.map((own, i) =>
        createPeer({ name: nameAt(i), secret, connect: address, logger: {}, ...own }))))
      await meshed(...started)
      return started
    })
    return 'passed'
  } finally {
    await Promise.all(started.map((peer) => peer.stop()))
  }
}

Object.assign(globalThis, { runScenario })
