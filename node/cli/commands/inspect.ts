import { isIP } from 'node:net'
import { invalid, quote } from '../../../src/base/errors.ts'
import { type Address, formatUrl, isLoopback, parseAddress } from '../../../src/transport/index.ts'
import type { Peer } from '../../index.ts'
import { serveInspector } from '../../inspector/index.ts'
import { dialableUrls } from '../../listen.ts'
import { sleepUntil } from '../abortable.ts'
import { openBridge } from '../bridge.ts'
import { stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { type Admission, readAdmission } from '../credentials.ts'
import { emit } from '../output.ts'

export async function inspect(context: Context): Promise<void> {
  const { args, terminal, signal } = context
  const admission = await readAdmission(context)
  const credential = admission.invite === undefined ? admission.secret === undefined ? undefined : 'secret' : 'invite'
  const host = (args.text('host') ?? 'localhost').replace(/^localhost$/, '127.0.0.1')
  if (isIP(host) === 0) throw invalid(`--host must be an IP address of this computer, or 0.0.0.0, not ${quote(host)}.`)
  if (!isLoopback({ host }) && credential === undefined && admission.open !== true) {
    throw invalid(`Serving on ${host} would open a mesh with no secret to the network. Leave out --host, or allow that with --open.`)
  }
  const page = await serveInspector({ host, port: args.count('port', 0, 65535) ?? 0 })
  context.defer(() => page.close())
  const { peer, online } = await stay(context, { autoConnect: 0 }, admission)
  const bridge = await openBridge(host, () => neighbourOf(peer), admission.tls)
  context.defer(() => bridge.close())
  await online()

  const bound = parseAddress(formatUrl({ scheme: 'ws', host, port: bridge.port, path: bridge.path }))
  const urls = dialableUrls(bound).map((connect) => {
    const url = new URL(page.url)
    url.hostname = new URL(connect).hostname
    url.hash = fragmentOf(connect, neighbourOf(peer), admission)
    return url.href
  })
  await emit(context, { urls }, () => urls)
  if (!isLoopback({ host })) terminal.note('The page is plain HTTP, so use it only on a network that you trust.')
  terminal.note(`Open the link in a browser. It holds the ${credential ?? 'way into the mesh'}, so keep it private. Ctrl-C stops.`)
  await sleepUntil(Infinity, signal)
}

/** A browser sends no fragment to the server. */
function fragmentOf(connect: string, neighbour: Address | undefined, admission: Admission): string {
  const { secret, invite, network } = admission
  const fields = Object.entries({ connect, secret, invite, network, mesh: neighbour && formatUrl(neighbour) })
  return new URLSearchParams(fields.flatMap(([name, value]) => value === undefined ? [] : [[name, value]])).toString()
}

/** Asked for each new connection of the page, which so follows this peer from one neighbour to another. */
function neighbourOf(peer: Peer): Address | undefined {
  const links = peer.links()
  const dialled = links.find(({ direction }) => direction === 'outbound')?.address
  const url = dialled ?? peer.topology().find(({ hops, addresses }) => hops === 1 && addresses.length > 0)?.addresses[0]
  return url === undefined ? undefined : parseAddress(url)
}
