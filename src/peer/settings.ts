import type { CommonOptions, Logger, PeerOptions, ReconnectHook } from '../api/options.ts'
import { checkCount, checkFlag, checkFunction, checkKeys, checkList, checkPositive } from '../base/arguments.ts'
import { isObject } from '../base/checks.ts'
import { invalid, PinetError, quote } from '../base/errors.ts'
import { DEFAULT_LIMITS, HIGHEST_LIMITS, type Limits } from '../base/limits.ts'
import { checkLabel } from '../base/names.ts'
import { Codec, withoutGuard } from '../codec/index.ts'
import { type GivenAddress, type Invite, INVITE_PREFIX, MeshKeys, parseInvite } from '../link/index.ts'
import { type Address, parseAddress } from '../transport/index.ts'
import { LARGEST_META } from '../membership/index.ts'

const COMMON_KEYS: ReadonlyArray<keyof CommonOptions> = [
  'name',
  'network',
  'secret',
  'invite',
  'open',
  'connect',
  'autoConnect',
  'group',
  'hub',
  'meta',
  'timeoutMs',
  'deadAfterMs',
  'maxInbound',
  'limits',
  'sign',
  'compress',
  'exposeStack',
  'reconnect',
  'logger'
]

export const NODE_KEYS: ReadonlyArray<keyof PeerOptions> =
  ['listen', 'server', 'announce', 'tls', 'discover', 'portStart', 'portRange', 'dataDir']

const HABITS = new Map(['url', 'address', 'host', 'port'].map((key) =>
  [key, 'Give a whole address, such as "ws://car.local:4001", as `connect` or `listen`.']))

/** `CommonOptions`, checked and with their defaults. */
export interface Settings {
  readonly name?: string
  readonly networkName: string
  readonly credentials: MeshKeys | Invite
  /** `none`: no secret, no invite and not `open`, which is safe only where strangers cannot reach. */
  readonly admission: 'secret' | 'invite' | 'open' | 'none'
  readonly connect: readonly GivenAddress[]
  readonly autoConnect: number
  readonly group?: string
  readonly hub: boolean
  readonly meta: Record<string, unknown>
  readonly timeoutMs: number
  readonly deadAfterMs: number
  readonly maxInbound: number
  readonly maxSpectators: number
  readonly limits: Limits
  readonly sign: boolean
  readonly compress: boolean
  readonly exposeStack: boolean
  readonly reconnect?: ReconnectHook
  readonly logger?: Logger
}

/** `ownKeys` are the further options that the calling adapter checks itself. */
export function resolveSettings(options: CommonOptions, ownKeys: readonly string[]): Settings {
  if (typeof options === 'string') throw invalid('Pass an object: createPeer({ secret, connect: address }).')
  checkKeys('option', options, [...COMMON_KEYS, ...ownKeys], HABITS)
  const limits = resolveLimits(options.limits)
  const label = (what: string, value: unknown): string | undefined =>
    value === undefined ? undefined : checkLabel(what, value, limits.maxNameLength)
  const { reconnect, logger } = options
  if (reconnect !== undefined) checkFunction('reconnect', reconnect)
  if (logger !== undefined && !isObject(logger)) throw invalid(`logger must be an object such as console, not ${quote(logger)}.`)
  const admission = resolveAdmission(options)
  const invite = admission === 'invite' ? parseInvite(options.invite) : undefined
  const networkName = label('network', options.network) ?? invite?.grant.network ?? 'default'
  return {
    name: label('name', options.name),
    networkName,
    credentials: invite ?? new MeshKeys(networkName, options.secret),
    admission,
    connect: resolveConnect(options.connect),
    autoConnect: checkCount('autoConnect', options.autoConnect) ?? 4,
    group: label('group', options.group),
    hub: checkFlag('hub', options.hub) ?? false,
    meta: resolveMeta(options.meta),
    timeoutMs: checkPositive('timeoutMs', options.timeoutMs) ?? 10_000,
    deadAfterMs: checkPositive('deadAfterMs', options.deadAfterMs) ?? 8000,
    maxInbound: checkCount('maxInbound', options.maxInbound) ?? 256,
    maxSpectators: options.maxInbound ?? 10_000,
    limits,
    sign: checkFlag('sign', options.sign) ?? false,
    compress: checkFlag('compress', options.compress) ?? true,
    exposeStack: checkFlag('exposeStack', options.exposeStack) ?? false,
    reconnect,
    logger
  }
}

export function parseAddresses(what: string, value: unknown): Address[] {
  return checkList(what, value)?.map(parseAddress) ?? []
}

function resolveConnect(given: unknown): GivenAddress[] {
  const list: unknown[] = [given].flat()
  if (!list.some(isObject)) return parseAddresses('connect', given)
  return list.map((item) => {
    if (!isObject(item)) return parseAddress(item)
    checkKeys('connect option', item, ['address', 'standby'])
    return { ...parseAddress(item.address), standby: checkFlag('standby', item.standby) }
  })
}

function resolveAdmission({ secret, invite, open }: CommonOptions): Settings['admission'] {
  // No error here quotes a value: it may be the secret.
  if (secret !== undefined && !((typeof secret === 'string' || secret instanceof Uint8Array) && secret.length > 0)) {
    throw invalid('secret must be text or bytes, and not empty.')
  }
  if (typeof secret === 'string' && secret.startsWith(INVITE_PREFIX)) {
    throw invalid('That secret is an invite. Pass it as `invite`.')
  }
  const given = [
    ...secret === undefined ? [] : ['secret' as const],
    ...invite === undefined ? [] : ['invite' as const],
    ...checkFlag('open', open) === true ? ['open' as const] : []
  ]
  if (given.length > 1) throw invalid(`Give only one of secret, invite and open, not ${given.join(' and ')}.`)
  return given[0] ?? 'none'
}

function resolveLimits(given: Partial<Limits> = {}): Limits {
  const limits = { ...DEFAULT_LIMITS }
  const keys = Object.keys(limits) as Array<keyof Limits>
  checkKeys('limit', given, keys)
  for (const key of keys) {
    limits[key] = checkCount(`limits.${key}`, given[key], 1) ?? limits[key]
    const highest = HIGHEST_LIMITS[key] ?? Infinity
    if (limits[key] > highest) throw invalid(`limits.${key} can be at most ${highest}.`)
  }
  return limits
}

function resolveMeta(meta: unknown = {}): Record<string, unknown> {
  const codec = new Codec()
  const bytes = codec.encode(meta)
  // Every peer has to be able to read a record, also one of version 1.
  if (withoutGuard(bytes) !== bytes) {
    throw invalid('meta cannot hold an Error, or binary data other than a Uint8Array. Use a variable.')
  }
  const copy = codec.decode(bytes)
  if (!isObject(copy) || Object.getPrototypeOf(copy) !== Object.prototype) {
    throw invalid(`meta must be a plain object, not ${quote(meta)}.`)
  }
  if (bytes.length <= LARGEST_META) return copy
  throw new PinetError('TOO_LARGE', `meta takes ${bytes.length} bytes, and at most ${LARGEST_META} fit. Use a variable for more.`)
}
