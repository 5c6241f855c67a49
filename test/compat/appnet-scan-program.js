/** Runs app-net's scan, and prints what it found. */
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { appnetGateway } from 'pinet-mesh/compat'
import { info, startProgram } from './appnet-program.js'
import { finish, until, watchedPeer } from './isolated.js'

const programs = (peer) => peer.peers().filter(({ guest }) => guest).map(({ name }) => name).sort()
const result = {}

// The peer takes 3010 for the mesh's own discovery.
const { peer, errors } = await watchedPeer({ group: 'car', discover: 'host' })
await startProgram({ port: 3011, group: 'car' })
await startProgram({ port: 3012, group: 'pit' })
const gateway = await appnetGateway(peer, { discover: 'host' })
result.address = gateway.addresses[0].replace(/127\.[\d.]+/, '127.0.0.1')
await until(() => programs(peer).length === 1)
result.first = programs(peer)
await startProgram({ port: 3014, group: 'car', old: true })
await until(() => programs(peer).length === 2)
result.late = programs(peer)
const { port, group } = await info(gateway.addresses[0])
result.seenAs = { port, group }
result.full = await appnetGateway(peer, { discover: 'lan', open: true }).catch(({ code }) => code)
await gateway.close()

// Another computer, at the end of a cable. It ends when this process does.
const source = `
  import { startProgram } from ${JSON.stringify(new URL('appnet-program.js', import.meta.url))}
  await startProgram({ host: '0.0.0.0', port: 5001, group: 'pit', functions: { ping: () => 'pong' } })
  process.stdin.on('end', () => process.exit()).resume()
  console.log('started')`
const other = spawn('unshare', ['--net', process.execPath, '--input-type=module', '--eval', source])
await once(other.stdout, 'data')
const shell = (script, ...prefix) => execFileSync('env', [...prefix, 'sh', '-ec', script])
shell(`ip link add eth0 type veth peer name eth0 netns ${other.pid} address 02:00:00:00:00:02
  ip address add 192.0.2.1/24 dev eth0; ip link set eth0 up; ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev eth0`)
shell('ip address add 192.0.2.2/24 dev eth0; ip link set eth0 up', 'nsenter', `--target=${other.pid}`, '--net')
await appnetGateway(peer, { discover: 'lan', open: true, portStart: 5000, portRange: 2, groups: ['pit'] })
await until(() => programs(peer).length === 1)
result.lan = programs(peer)
result.lanAnswer = await peer.call('ping', undefined, { to: result.lan[0] })
await peer.stop()
finish({ ...result, errors })
