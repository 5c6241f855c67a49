import { randomBytes } from 'node:crypto'
import { invalid, PinetError } from '../../src/base/errors.ts'
import { after, now } from '../../src/base/time.ts'
import { isRefusal } from '../../src/link/index.ts'
import { internalsOf } from '../../src/peer/internals.ts'
import { createPeer, type Peer, type PeerOptions } from '../index.ts'
import { sleepUntil } from './abortable.ts'
import type { Arguments } from './arguments.ts'
import type { Context } from './context.ts'
import { type Admission, readAdmission } from './credentials.ts'
import { explain } from './exit.ts'
import { environment } from './host.ts'

const DEFAULT_TIMEOUT_MS = 10_000
/** A connection that takes longer than this shows that it is at work. */
const QUIET_MS = 1000
export const POLL_MS = 20

/** The command's own peer. */
export interface Connection {
  readonly peer: Peer
  readonly admission: Admission
  /** Resolves once another peer is in reach, however long that takes. */
  online(): Promise<void>
}

export function timeoutOf(args: Arguments): number {
  return args.duration('timeout') ?? DEFAULT_TIMEOUT_MS
}

export function addressesOf({ args, host }: Context): string[] {
  if (ignoresEnvironment(args)) return args.list('connect')
  return environment(host, 'PINET_CONNECT')?.split(/[\s,]+/).filter(Boolean) ?? []
}

/** For one request: resolves once the peer is in the mesh, and fails as soon as every address has. */
export async function join(context: Context, options: PeerOptions = {}): Promise<Connection> {
  const { args, terminal, signal } = context
  const timeoutMs = timeoutOf(args)
  const addresses = new Set(addressesOf(context))
  const failures = new Map<string, PinetError>()
  const connection = await start(context, {
    autoConnect: 0,
    reconnect: ({ address, error }) => void failures.set(address, error),
    ...options
  })
  const { peer } = connection
  peer.on('error', (error) => isRefusal(error) && peer.status === 'offline' && failures.set(error.message, error))

  const started = now()
  while (peer.status !== 'online') {
    const errors = [...new Set(failures.values())]
    const isPatient = args.flag('wait') || discoveryOf(context) !== false
    const allFailed = addresses.size > 0 && errors.length >= addresses.size
    if (now() - started > timeoutMs || (allFailed && (!isPatient || errors.every(isRefusal)))) {
      throw notJoined(errors, [...addresses], timeoutMs)
    }
    if (now() - started > QUIET_MS) terminal.progress(() => 'Connecting...')
    await sleepUntil(now() + POLL_MS, signal)
  }
  await connection.online()
  return connection
}

/** For work that lasts: returns at once, redials for ever, and says on stderr how it goes. */
export async function stay(context: Context, options: PeerOptions = {}, admission?: Admission): Promise<Connection> {
  const { args, terminal, fail } = context
  const refused = new Set<string>()
  const told = new Set<string>()
  let wasOnline = false
  const tell = (line: string): void => {
    if (!told.has(line)) terminal.note(line)
    told.add(line)
  }
  const connection = await start(context, {
    reconnect({ address, error }) {
      if (isRefusal(error)) refused.add(address)
      else refused.delete(address)
      // A peer that others can dial is of use even so.
      if (refused.size >= new Set(addressesOf(context)).size && options.listen === undefined) fail(error)
      else if (!wasOnline || isRefusal(error)) tell(`${explain(error)} Trying again.`)
    },
    ...options
  }, admission)
  connection.peer.on('error', (error) => isRefusal(error) && refused.size > 0 ? undefined : tell(explain(error)))
  wasOnline = connection.peer.status === 'online'
  const forMs = args.duration('for')
  // To have seen nothing for want of a link is no success.
  if (forMs !== undefined) {
    const timer = after(forMs, () => wasOnline || fail(notJoined([], addressesOf(context), forMs)))
    context.defer(async () => clearTimeout(timer))
  }
  connection.peer.on('status', (status) => {
    if (status === 'stopped' || context.signal.aborted || options.listen !== undefined) return
    if (status === 'offline') terminal.note('Lost the mesh. Trying again.')
    else if (wasOnline || told.size > 0) terminal.note('Connected.')
    wasOnline = true
    told.clear()
  })
  return connection
}

/** The options of a peer that other peers dial. */
export function listening(args: Arguments, listen: readonly string[]): PeerOptions {
  return { listen, announce: args.list('announce'), group: args.text('group'), hub: args.flag('hub') || undefined }
}

async function start(context: Context, options: PeerOptions, given?: Admission): Promise<Connection> {
  const { args, signal } = context
  const [connect, discover] = [addressesOf(context), discoveryOf(context)]
  if (connect.length === 0 && discover === false && options.listen === undefined) {
    throw invalid('Say where the mesh is: --connect <address>, --discover host or lan, or PINET_CONNECT.')
  }
  const admission = given ?? await readAdmission(context)
  const name = args.text('name') ?? `pinet-${args.command.replace(/ .*/, '')}-${randomBytes(2).toString('hex')}`
  const timeoutMs = timeoutOf(args)
  const peer = await createPeer({ ...admission, name, connect, discover, timeoutMs, logger: {}, ...options })
  context.defer(() => peer.stop())
  const online = async (): Promise<void> => {
    while (peer.status !== 'online') await sleepUntil(now() + POLL_MS, signal)
    // The other first dials too, so that the command sees the whole mesh.
    await internalsOf(peer).settled
  }
  return { peer, admission, online }
}

/** Whoever names a way to a mesh must not also reach the one in the environment. Nor must a replay, ever. */
function ignoresEnvironment(args: Arguments): boolean {
  return args.flag('connect') || args.flag('discover') || args.command === 'replay'
}

function discoveryOf({ args, host }: Context): 'host' | 'lan' | false {
  const isFlag = ignoresEnvironment(args)
  const given = isFlag ? args.text('discover') : environment(host, 'PINET_DISCOVER')
  if (given === undefined || /^(0|false|no|off)$/i.test(given)) return false
  if (given === 'host' || given === 'lan') return given
  throw invalid(`${isFlag ? '--discover' : 'PINET_DISCOVER'} must be host or lan.`)
}

function notJoined(errors: readonly PinetError[], addresses: readonly string[], timeoutMs: number): PinetError {
  const error = errors.find(isRefusal) ?? errors[0]
  const [address] = addresses
  if (error !== undefined && isRefusal(error)) return error
  const cause = error?.message ?? (address === undefined
    ? `Discovered no peer in ${timeoutMs} ms. Check that one runs with discovery, on the same network and secret.`
    : `Cannot connect to ${address}: no peer answered in ${timeoutMs} ms.`)
  return new PinetError('UNREACHABLE', address === undefined ? cause : `${cause} "pinet doctor ${address}" checks each step.`)
}
