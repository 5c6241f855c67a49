import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { run } from '../support/child.ts'

/**
 * A process in a network namespace of its own, which ends with it. Without root, the first one also makes a user
 * namespace and the second joins that.
 */
async function host(name, options, first?) {
  const asUser = process.getuid() !== 0
  const enter = (pid) => ['nsenter', '--target', `${pid}`, ...asUser ? ['--user', '--preserve-credentials'] : []]
  const source = `
    import { createPeer } from 'pinet-mesh'
    const peer = await createPeer({ name: '${name}', secret: 's', ...${JSON.stringify(options)} })
    peer.on('join', async ({ name }) => {
      const echo = await peer.call('pinet.echo', 'answered', { to: name })
      console.log(name, echo, 'onHost', peer.peers({ onHost: true }).length)
    })
    process.on('SIGTERM', () => peer.stop())
    console.log('started')`
  const isolate = first ? [...enter(first.process.pid), 'unshare', '--net'] : ['unshare', '--net', ...asUser ? ['--map-root-user'] : []]
  const script = 'ip link set lo up && exec "$0" --input-type=module --eval "$1"'
  const child = run(isolate[0], [...isolate.slice(1), 'sh', '-c', script, process.execPath, source])
  await child.printed(/started/)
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

const linuxOnly = (context) => context.skip(process.platform !== 'linux', 'network namespaces need Linux')

test('row 21: with discover: lan, two Pis find each other offline, on an interface that comes up late', async (context) => {
  linuxOnly(context)
  const a = await host('a', { discover: 'lan' })
  const b = await host('b', { discover: 'lan' }, a)
  plugIn(a, b)
  await Promise.all([a.printed(/b answered onHost 0/, 40_000), b.printed(/a answered onHost 0/, 40_000)])
  expect(await Promise.all([a.kill('SIGTERM'), b.kill('SIGTERM')])).toEqual([0, 0])
})

test('row 21: a fixed address is reached once the interface comes up', async (context) => {
  linuxOnly(context)
  const a = await host('a', { listen: 'tcp://0.0.0.0:4000' })
  const b = await host('b', { connect: 'tcp://192.168.77.1:4000' }, a)
  plugIn(a, b)
  expect(await b.printed(/a answered/)).toBeTruthy()
})
