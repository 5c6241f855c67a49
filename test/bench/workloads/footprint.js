import { execFileSync } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { startStar } from '../processes.js'
import { PINET } from '../results.js'
import { mapValues, secondsOf } from './timing.js'

const BARE = 'bare libp2p node'

export async function idle(results) {
  const stars = { [PINET]: await startStar('pinet', 4), [BARE]: await startStar('libp2p', 4) }
  await sleep(3000)
  const medians = await results.compare('Idle with 4 links', mapValues(stars, ({ hub }) => () => hub.ask('idle', 3000)), { warmUps: 0 })
  results.atMost('Idle, % of a core', medians[PINET]['% of a core'], 1)
  results.atMost('Idle, MB above a bare node', medians[PINET]['MB resident'] - medians[BARE]['MB resident'], 15)
}

/** From the start of the process until it listens on TCP and exits. */
export async function start(results) {
  const script = (source) => ['--input-type=module', '--eval', `${source}\nprocess.exit()`]
  const commands = {
    [PINET]: script(`import { createPeer } from 'pinet-mesh'
      await createPeer({ secret: 's', listen: 'tcp://127.0.0.1:0' })`),
    [BARE]: script(`import './dist/node/shims.js'
      import { createNode } from './test/bench/systems/libp2p.js'
      await createNode()`),
    'pinet --help': ['dist/node/cli/main.js', '--help']
  }
  const medians = await results.compare('Start', mapValues(commands, (args) => async () =>
    ({ ms: 1000 * await secondsOf(() => execFileSync(process.execPath, args)) })), { rounds: 3 * results.rounds })
  results.atMost('Start ÷ a bare node', medians[PINET].ms / medians[BARE].ms, 1.2)
}
