import type { PeerOptions } from '../../../src/api/options.ts'
import { checkCount, checkList } from '../../../src/base/arguments.ts'
import { invalid, PinetError, quote } from '../../../src/base/errors.ts'
import { DEFAULT_LIMITS } from '../../../src/base/limits.ts'
import { checkLabel, checkOwnName } from '../../../src/base/names.ts'
import { isLoopback, isWildcard } from '../../../src/transport/index.ts'
import { withEnvironment } from '../../environment.ts'
import { checkOptions, endpointAt, type GatewayOptions } from '../options.ts'
import type { Context, Dialler, Protocol, Service, Settings } from '../protocol.ts'
import { Answers } from './answers.ts'
import { NO_GROUP } from './built-ins.ts'
import { Wanted } from './events.ts'
import { isThisComputer, namedHost } from './hosts.ts'
import { Programs } from './programs.ts'
import { Subscribers } from './subscribers.ts'

/** To app-net, the gateway has the `group` and the `hub` of its peer. */
export interface AppnetGatewayOptions extends GatewayOptions {
  /**
   * Finds programs by app-net's own scan: of this computer, or also of those in its ARP table. With no `listen`, the
   * gateway takes a port where their scans find it. `lan` needs `open`.
   */
  discover?: 'host' | 'lan' | false
  /** The first port to scan. Default `NET_PORT`, or 3010. */
  portStart?: number
  /** How many ports to scan. Default `NET_PORT_RANGE`, or 5. */
  portRange?: number
  /** The groups that the scan keeps. Default: the peer's own. */
  groups?: string | readonly string[]
  /** Events to subscribe to beside those that the mesh names, such as for a subscription with a wildcard. */
  events?: string | readonly string[]
  /** Results and error codes of handlers that reach a caller as its flags. */
  flags?: string | readonly string[]
}

interface Plan {
  readonly discover: 'host' | 'lan' | false
  readonly ports: readonly number[]
  readonly groups?: readonly string[]
  readonly events: readonly string[]
  readonly flags: readonly string[]
}

const MOST_PORTS = 100
const KEYS = ['discover', 'portStart', 'portRange', 'groups', 'events', 'flags']

export function appnetProtocol(options: AppnetGatewayOptions): [Protocol, Settings] {
  const settings = checkOptions(options, { moreKeys: KEYS, findsBy: 'discover' })
  const plan = checkPlan(options, settings)
  return [{ name: 'appnet', start: (context, dialler) => start(context, dialler, plan) }, settings]
}

function checkPlan(options: AppnetGatewayOptions, { open, listen, connect }: Settings): Plan {
  const { maxNameLength } = DEFAULT_LIMITS
  const { discover = false } = options
  if (discover !== false && discover !== 'host' && discover !== 'lan') {
    throw invalid(`discover must be 'host', 'lan' or false, not ${quote(discover)}.`)
  }
  if (discover === 'lan' && !open) {
    throw invalid('discover: \'lan\' lets anyone nearby use the gateway. Set `open: true` with `permissions`.')
  }
  const ipv6 = [...listen, ...connect].find(({ host }) => host.includes(':'))
  if (ipv6 !== undefined) throw invalid(`Cannot use ${ipv6.url}: app-net has only IPv4.`)
  const given: PeerOptions = { discover, portStart: options.portStart, portRange: options.portRange }
  const { portStart, portRange } = withEnvironment(given)
  const first = checkCount('portStart', portStart, 1) ?? 3010
  const length = checkCount('portRange', portRange, 1) ?? 5
  if (length > MOST_PORTS || first + length > 65536) {
    throw invalid(`portStart and portRange must give at most ${MOST_PORTS} ports, none above 65535.`)
  }
  const events = (checkList('events', options.events) ?? []).map((event) => checkOwnName('event', event, maxNameLength))
  if (events.length > 0 && listen.length === 0 && !discover) {
    throw invalid('`events` needs `listen` or `discover`, since an app-net program calls its subscribers.')
  }
  const flags = (checkList('flags', options.flags) ?? []).map((flag) => checkLabel('flag', flag, maxNameLength))
  const ports = Array.from({ length }, (_, i) => first + i)
  return { discover, ports, groups: checkList('groups', options.groups), events, flags }
}

function start(context: Context, dialler: Dialler, { discover, ports, groups, events, flags }: Plan): Service {
  const tag = `<pinet-mesh ${context.peer.id.slice(-12)}>`
  let ownHost = '127.0.0.1'
  // A program on this computer calls from 127.0.0.1 and listens elsewhere. Any other claim is ignored.
  const mayDial = (named: string, from: string): boolean =>
    isThisComputer(from) && isThisComputer(named) && (named === ownHost || programs.isAt(named))
  const subscribers = new Subscribers(context, mayDial)
  const programs = new Programs(context, tag, new Wanted(context, events, subscribers.filter))
  const answers = new Answers(context, { tag, flags, programs, subscribers })
  return {
    get queuedBytes() { return subscribers.queuedBytes },
    serve: (wire) => answers.serve(wire),
    publish: (topic, data) => subscribers.publish(topic, data),
    expects: (target) => [...context.connect.map(({ port }) => port), ...discover ? ports : []]
      .some((port) => target.endsWith(`:${port}`)),

    async prepare() {
      ownHost = await namedHost()
      if (!discover || context.listen.length > 0) return
      if (!context.open && !isLoopback({ host: ownHost })) {
        throw invalid(`app-net looks for peers at ${ownHost}, the address of this computer's name, where anyone on the network could use the gateway. Set \`open: true\` with \`permissions\`.`)
      }
      await listenInRange(dialler, discover === 'lan' ? '0.0.0.0' : ownHost, ports)
    },

    connect() {
      const { group = NO_GROUP } = context.internals.gateways.peers.self.info
      const hosts = [ownHost, '127.0.0.1', ...context.bound.flatMap((bound) => isWildcard(bound) ? [] : bound.host)]
      return Promise.all([
        ...context.connect.map((endpoint) => programs.connect(endpoint)),
        discover && programs.scan({ hosts, lan: discover === 'lan', ports, groups: groups ?? [group] })
      ])
    },

    async close(timeoutMs) {
      await Promise.all([subscribers.close(timeoutMs), programs.close(timeoutMs)])
    }
  }
}

/** The first free port, which app-net's programs and peers with `discover` take in the same way. */
async function listenInRange(dialler: Dialler, host: string, ports: readonly number[]): Promise<void> {
  for (const port of ports) {
    try {
      return await dialler.listen(endpointAt('tcp', host, port))
    } catch (thrown) {
      if (!(thrown instanceof PinetError && thrown.code === 'ADDRESS_IN_USE')) throw thrown
    }
  }
  throw new PinetError('ADDRESS_IN_USE', `Ports ${ports[0]} to ${ports.at(-1)} are all taken, by app-net programs or by peers with \`discover\`. Raise NET_PORT_RANGE for all of them.`)
}
