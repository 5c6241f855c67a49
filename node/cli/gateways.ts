import type { TlsOptions } from '../../src/api/options.ts'
import { invalid } from '../../src/base/errors.ts'
import type { Gateway, GatewayOptions } from '../compat/index.ts'
import type { Peer } from '../index.ts'
import { abortable } from './abortable.ts'
import type { Arguments } from './arguments.ts'
import type { Context } from './context.ts'
import { type FlagName, GATEWAYS, RIGHTS } from './flags.ts'
import { environment } from './host.ts'
import { readPemFile } from './pem-file.ts'
import { readSecretFile } from './secret-file.ts'

type Starter = (peer: Peer) => Promise<Gateway>
type AddressesByName = Record<string, readonly string[]>
type Shared = Pick<GatewayOptions, 'open' | 'permissions'>

const PREDECESSORS = ['pinet', 'p2pnetwork', 'py2p', 'appnet'] as const
type Predecessor = typeof PREDECESSORS[number]

/**
 * Checks the flags of the gateways and reads their files. The result starts them, and resolves with the addresses of
 * each. The code of a gateway loads only then.
 */
export async function prepareGateways(
  context: Context,
  tls: TlsOptions
): Promise<(peer: Peer) => Promise<AddressesByName>> {
  const { args, signal } = context
  const rights = RIGHTS.filter((right) => args.flag(right))
  const shared: Shared = {
    open: args.flag('gateway-open'),
    permissions: rights.length === 0 ? undefined : Object.fromEntries(rights.map((right) => [right, args.list(right)]))
  }
  const starters = new Map<string, Starter>()
  if (isWanted(args, 'mqtt')) starters.set('mqtt', await mqttStarter(context, shared))
  for (const name of PREDECESSORS) {
    if (isWanted(args, name)) starters.set(name, predecessorStarter(args, name, shared, tls))
  }
  checkUsed(args, [...starters.keys()])
  return async (peer) => {
    const addresses: AddressesByName = {}
    // Stopping the peer closes them.
    for (const [name, start] of starters) addresses[name] = (await abortable(start(peer), signal)).addresses
    return addresses
  }
}

function isWanted(args: Arguments, name: 'mqtt' | Predecessor): boolean {
  return args.flag(`${name}-listen`) || args.flag(`${name}-connect`) ||
    (name === 'appnet' && args.flag('appnet-discover'))
}

/** A right that was ignored would look like a limit on the mesh itself. */
function checkUsed(args: Arguments, wanted: readonly string[]): void {
  for (const flag of GATEWAYS.filter((each) => args.flag(each))) {
    const [name = ''] = flag.split('-')
    const isShared = flag === 'gateway-open' || name === flag
    if (isShared && wanted.length === 0) throw invalid(`--${flag} is for gateways, and no flag such as --mqtt-listen starts one.`)
    if (!isShared && !wanted.includes(name)) throw invalid(`--${flag} needs --${name}-connect or --${name}-listen.`)
  }
}

async function mqttStarter(context: Context, shared: Shared): Promise<Starter> {
  const { args, host, terminal } = context
  const [connect, file] = [args.text('mqtt-connect'), args.text('mqtt-password-file')]
  const version = args.choice('mqtt-version', ['3.1.1', '5'])
  if (connect && args.flag('mqtt-listen')) throw invalid('Give only one of --mqtt-connect and --mqtt-listen.')
  if (/\/\/[^/:]*:[^/]*@/.test(connect ?? '')) {
    terminal.warn('Other users can read the password in --mqtt-connect. Use PINET_MQTT_PASSWORD instead.')
  }
  const password = file === undefined
    ? environment(host, 'PINET_MQTT_PASSWORD')
    : await readSecretFile(context, file, 'the file of --mqtt-password-file', 'PINET_MQTT_PASSWORD')
  const pemFlags: FlagName[] = ['mqtt-ca', 'mqtt-cert', 'mqtt-key']
  const [ca, cert, key] = await Promise.all(pemFlags.map((flag) => readPemFile(context, flag)))
  return async (peer) => (await import('../mqtt/index.ts')).mqttGateway(peer, {
    ...shared,
    ...connect === undefined ? { listen: args.list('mqtt-listen') } : { connect },
    ...(ca ?? cert ?? key) !== undefined && { tls: { ca, cert, key } },
    prefix: args.text('mqtt-prefix'),
    username: args.text('mqtt-user'),
    password,
    version
  })
}

function predecessorStarter(args: Arguments, name: Predecessor, shared: Shared, tls: TlsOptions): Starter {
  const options = { ...shared, listen: args.list(`${name}-listen`), connect: args.list(`${name}-connect`) }
  const discover = args.choice('appnet-discover', ['host', 'lan'])
  const groups = args.flag('appnet-group') ? args.list('appnet-group') : undefined
  return async (peer) => {
    const compat = await import('../compat/index.ts')
    if (name === 'py2p') return compat.py2pGateway(peer, { ...options, subnet: args.text('py2p-subnet'), tls })
    if (name !== 'appnet') return compat[`${name}Gateway`](peer, options)
    return compat.appnetGateway(peer, { ...options, discover, groups, events: args.list('appnet-event') })
  }
}
