import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { run } from '../support/child.ts'

const peerWith = (name, options) => `
  import { createPeer } from 'pinet-mesh'
  const peer = await createPeer({ name: '${name}', secret: 's', logger: {}, ...${JSON.stringify(options)} })
  peer.on('join', async ({ name }) => {
    const echo = await peer.call('pinet.echo', 'answered', { to: name })
    console.log(name, echo, 'onHost', peer.peers({ onHost: true }).length)
  })
  process.on('SIGTERM', () => peer.stop())`

/**
 * A process in a network namespace of its own, which ends with it. Without root, the first one also makes a user
 * namespace and the second joins that.
 */
async function host(source, first?) {
  const asUser = process.getuid() !== 0
  const enter = (pid) => ['nsenter', '--target', `${pid}`, ...asUser ? ['--user', '--preserve-credentials'] : []]
  const isolate = first ? [...enter(first.process.pid), 'unshare', '--net'] : ['unshare', '--net', ...asUser ? ['--map-root-user'] : []]
  const script = 'ip link set lo up && ulimit -n 512 && exec "$0" --input-type=module --eval "$1"'
  const child = run(isolate[0], [...isolate.slice(1), 'sh', '-c', script, process.execPath, `${source}\nconsole.log('started')`])
  await child.printed(/started/, 50_000)
  const [command, ...args] = enter(child.process.pid)
  return Object.assign(child, { ip: (words) => execFileSync(command, [...args, '--net', 'ip', ...words.split(' ')]) })
}

/** A cable between two hosts, with no router and so no default route. */
function plugIn(a, b) {
  a.ip(`link add eth0 type veth peer name eth0 netns ${b.process.pid}`)
  for (const [i, end] of [a, b].entries()) {
    end.ip(`address add 192.168.77.${i + 1}/24 dev eth0`)
    end.ip('link set eth0 up')
  }
}

const linuxTest = (name, body) => test(name, { timeout: 120_000 }, (context) => {
  context.skip(process.platform !== 'linux', 'network namespaces need Linux')
  return body()
})

linuxTest('row 21: with discover: lan, two Pis find each other offline, on an interface that comes up late', async () => {
  const a = await host(peerWith('a', { discover: 'lan' }))
  const b = await host(peerWith('b', { discover: 'lan' }), a)
  plugIn(a, b)
  await Promise.all([a.printed(/b answered onHost 0/, 40_000), b.printed(/a answered onHost 0/, 40_000)])
  expect(await Promise.all([a.kill('SIGTERM'), b.kill('SIGTERM')])).toEqual([0, 0])
})

linuxTest('row 21: a fixed address is reached once the interface comes up', async () => {
  const a = await host(peerWith('a', { listen: 'tcp://0.0.0.0:4000' }))
  const b = await host(peerWith('b', { connect: 'tcp://192.168.77.1:4000' }), a)
  plugIn(a, b)
  expect(await b.printed(/a answered/)).toBeTruthy()
})

/** Released peers use this package. It starts anew on each SIGUSR2, and announces a peer only from the second start. */
const STOCK_MDNS = `
  import { createHash } from 'node:crypto'
  import { mdns } from '@libp2p/mdns'
  import { multiaddr } from '@multiformats/multiaddr'
  ${peerWith('stock', { listen: 'tcp://0.0.0.0:4000' })}
  const log = Object.assign(() => {}, { trace() {}, error() {} })
  const serviceTag = '_pinet-' + createHash('sha256').update('default').digest('hex').slice(0, 8) + '._udp.local'
  let service, round = 0
  process.on('SIGUSR2', async () => {
    await service?.stop()
    const addresses = ++round === 1 ? [] : [multiaddr('/ip4/192.168.77.2/tcp/4000/p2p/' + peer.id)]
    service = mdns({ serviceTag, interval: 300 })({ addressManager: { getAddresses: () => addresses }, logger: { forComponent: () => log } })
    service.addEventListener('peer', ({ detail }) => console.log('round', round, 'found', detail.multiaddrs.join()))
    await service.start()
  })`

linuxTest('mDNS outlives a time with no free descriptor and an interface that is made again, and speaks to @libp2p/mdns', async () => {
  const a = await host(`${peerWith('a', { discover: 'lan', listen: 'tcp://0.0.0.0:4000' })}
    import { closeSync, openSync } from 'node:fs'
    process.on('SIGUSR2', () => {
      const held = []
      try { for (;;) held.push(openSync('/dev/null')) } catch {}
      // Long enough for each of the peer's timers to look at the interfaces.
      setTimeout(() => console.log('freed', held.map((descriptor) => closeSync(descriptor)).length), 3100)
    })`)
  const b = await host(STOCK_MDNS, a)
  const plugInAndAsk = () => {
    plugIn(a, b)
    b.ip('route add default dev eth0')
    b.process.kill('SIGUSR2')
  }
  plugInAndAsk()
  await b.printed(/round 1 found \/ip4\/192.168.77.1\/tcp\/4000/, 40_000)
  a.process.kill('SIGUSR2')
  // Stopped, it cannot see the moment at which there is no interface.
  a.process.kill('SIGSTOP')
  a.ip('link delete eth0')
  plugInAndAsk()
  a.process.kill('SIGCONT')
  await Promise.all([a.printed(/freed \d+/), a.printed(/stock answered/, 40_000), b.printed(/round 2 found/, 40_000)])
  expect(await a.kill('SIGTERM')).toBe(0)
})
