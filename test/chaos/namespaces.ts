import { execFileSync, spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { networkInterfaces } from 'node:os'
import { browserPaths, listeners, proxied } from './loopback.ts'

const NEEDS = 'A run across network namespaces needs Linux, root, and the commands unshare and nsenter (util-linux), ' +
  'ip (iproute2) and nft (nftables).'
const LOSS_PERCENT = 3
/** There is no delay to set here. Heavy loss makes one, through TCP's retransmissions. */
const HEAVY_LOSS_PERCENT = 25

/** Runs this program again in a namespace of its own, so that the computer's network is never touched. */
export function rerunInNamespace(extraArgument) {
  const trial = 'ip link add v0 type veth peer name v1 && ip link add hub type bridge && nft add table ip t && nsenter --version'
  const { status, stderr, error } = spawnSync('unshare', ['--net', 'sh', '-c', trial], { encoding: 'utf8' })
  if (status !== 0) {
    console.error(`${NEEDS}\n${error?.message ?? stderr}`)
    return 2
  }
  const again = [process.execPath, ...process.execArgv, ...process.argv.slice(1), extraArgument]
  return spawnSync('unshare', ['--net', ...again], { stdio: 'inherit' }).status ?? 1
}

/** Each peer in a namespace of its own, on one bridge, losing packets. They start as a ring and add links themselves. */
export async function namespaces(nodes, browser) {
  if (Object.keys(networkInterfaces()).some((name) => name !== 'lo')) throw new Error('This is not a fresh network namespace.')
  const shell = (prefix, script) => execFileSync('env', [...prefix, 'sh', '-ec', script])
  const ip = (name) => `10.77.0.${nodes.indexOf(name) + 2}`
  const holders = {}
  const prefix = (name) => ['nsenter', `--target=${holders[name].pid}`, '--net']
  const nft = (name, commands) => execFileSync('env', [...prefix(name), 'nft', commands])
  const fault = (name, rule) => nft(name, `add rule ip chaos faults ${rule}`)
  const lose = (percent) => `iifname eth0 numgen random mod 100 < ${percent} counter drop`

  // An IPv6 address would appear a moment later, and Chromium drops its requests when the network changes.
  const up = (device) => `ip link set ${device} addrgenmode none; ip link set ${device} up`
  shell([], `ip link set lo up; ip link add hub type bridge; ip addr add 10.77.0.1/24 dev hub; ${up('hub')}`)
  for (const name of nodes) {
    // It holds the namespace across the peer's restarts, and ends when this process does.
    holders[name] = spawn('unshare', ['--net', 'sh', '-c', 'echo; exec cat'])
    await once(holders[name].stdout, 'data')
    shell([], `ip link add ${name} type veth peer name eth0 netns ${holders[name].pid}; ip link set ${name} master hub; ${up(name)}`)
    shell(prefix(name), `ip link set lo up; ip addr add ${ip(name)}/24 dev eth0; ip link set eth0 up`)
    const chain = (label) => `add chain ip chaos ${label} { type filter hook input priority 0; }`
    nft(name, `add table ip chaos; ${chain('faults')}; ${chain('loss')}; add rule ip chaos loss ${lose(LOSS_PERCENT)}`)
  }
  const wires = await proxied(browserPaths(nodes, browser, (to) => `ws://${ip(to)}:4001`))
  const at = (name, step) => nodes.at((nodes.indexOf(name) + step) % nodes.length)
  const dialled = (name) => listeners(nodes).includes(name) ? [] : [at(name, -1), ...listeners(nodes).filter((to) => to === at(name, 1))]

  return {
    prefix,
    options: (name) => name === browser
      ? { connect: wires.connect(name), autoConnect: 0 }
      : { listen: ['tcp://0.0.0.0:4000', 'ws://0.0.0.0:4001'], connect: dialled(name).map((to) => `tcp://${ip(to)}:4000`) },
    block(senders) {
      const sources = senders.filter((name) => name !== browser).map(ip)
      wires.block(senders)
      for (const name of nodes) if (sources.length > 0 && !senders.includes(name)) fault(name, `ip saddr { ${sources} } drop`)
    },
    delay: (name, ms) => name === browser ? wires.delay(name, ms) : fault(name, lose(HEAVY_LOSS_PERCENT)),
    reset: (name) => name === browser ? wires.reset(name) : fault(name, 'meta l4proto tcp reject with tcp reset'),
    // Only the browser's links run through proxies here.
    slow: wires.slow,
    failPath: wires.failPath,
    heal() {
      wires.heal()
      for (const name of nodes) nft(name, 'flush chain ip chaos faults')
    },
    dropped: () => nodes.reduce((sum, name) => sum + Number(/packets (\d+)/.exec(String(nft(name, 'list chain ip chaos loss')))[1]), 0),
    async close() {
      await wires.close()
      for (const name of nodes) {
        shell([], `ip link del ${name}`)
        holders[name].kill()
      }
      shell([], 'ip link del hub')
    }
  }
}
