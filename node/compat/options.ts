import { checkFlag, checkKeys } from '../../src/base/arguments.ts'
import { invalid } from '../../src/base/errors.ts'
import { type Address, checkPermissions, isLoopback, type Permissions } from '../../src/link/index.ts'
import { parseAddresses } from '../../src/peer/settings.ts'
import { bindable } from '../listen.ts'

export interface GatewayOptions {
  /** TCP addresses to listen on. Port 0 picks a free one. */
  listen?: string | readonly string[]
  /** TCP addresses to dial, and to redial for ever. */
  connect?: string | readonly string[]
  /** Allows listening beyond loopback. The protocol is plaintext, and has no way to tell who is calling. */
  open?: boolean
  /** What the programs behind it may do, as for a guest. Default: everything that the protocol can ask for. */
  permissions?: Permissions
}

export interface Gateway extends AsyncDisposable {
  /** Dialable URLs with real ports, in the order of `listen`. */
  readonly addresses: readonly string[]
  /** Bounded and idempotent. Stopping the peer does this too. */
  close(): Promise<void>
}

export function checkOptions(
  options: GatewayOptions
): { listen: Address[], connect: Address[], permissions?: Permissions } {
  checkKeys('option', options, ['listen', 'connect', 'open', 'permissions'])
  const open = checkFlag('open', options.open) ?? false
  const listen = parseAddresses('listen', options.listen).map(checkTcp).map((address) => checkListen(address, open))
  const connect = parseAddresses('connect', options.connect).map(checkTcp)
  if (listen.length + connect.length === 0) throw invalid('A gateway needs an address in `listen` or `connect`.')
  const unusable = connect.find(({ port }) => port === 0)
  if (unusable !== undefined) throw invalid(`Cannot dial ${unusable.url}: port 0 is only for listening.`)
  return {
    listen,
    connect: [...new Map(connect.map((address) => [address.url, address])).values()],
    permissions: options.permissions === undefined ? undefined : checkPermissions(options.permissions)
  }
}

function checkTcp(address: Address): Address {
  if (address.scheme === 'tcp') return address
  throw invalid(`A gateway cannot use ${address.url}: its protocol runs on plain TCP. Use tcp://.`)
}

function checkListen(given: Address, open: boolean): Address {
  const address = bindable(given)
  if (open || isLoopback(address)) return address
  throw invalid(`Cannot listen on ${given.url}: a gateway is plaintext, so anyone on the network could use it. Use 127.0.0.1, or set \`open: true\` with \`permissions\`.`)
}
