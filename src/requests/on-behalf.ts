import { isArray, isCount, isObject } from '../base/checks.ts'
import { malformed } from '../base/errors.ts'
import { checkPermissions } from '../link/index.ts'
import { Session } from '../membership/index.ts'
import { type Access, REQUEST_TYPES } from './service.ts'

/** A spectator asks its member to make a request of another peer. */
export const FORWARD = 'pinet.forward'
/** That member makes it, and says for whom. */
export const ON_BEHALF = 'pinet.onBehalf'

export interface Inner {
  readonly access: Access
  readonly name: string
  readonly input: unknown
}

export function writeForward(to: Session, { access, name, input }: Inner): unknown {
  return [access, name, input, to.boot]
}

export function readForward(value: unknown): Inner & { readonly to: number } {
  const [inner, to] = readInner(value)
  if (!isCount(to)) throw malformed('a bad target')
  return { ...inner, to }
}

export function writeOnBehalf({ boot, profile }: Session, { access, name, input }: Inner): unknown {
  const { id, host, meta, permissions } = profile
  return [access, name, input, { boot, id, name: profile.name, host, meta, permissions }]
}

/** The spectator as a service sees it. It lasts for one request, and can be sent nothing but the answer. */
export function readOnBehalf(value: unknown, member: Session): Inner & { readonly spectator: Session } {
  const [inner, fields] = readInner(value)
  const { boot, id, name, host, meta, permissions } = isObject(fields) ? fields : {} as Record<string, unknown>
  const isNamed = typeof id === 'string' && typeof name === 'string' && typeof host === 'string'
  if (!isCount(boot) || !isNamed || !isObject(meta)) {
    throw malformed('a bad spectator')
  }
  const { maxMessageBytes } = member
  const profile = { id, name, host, meta, group: undefined, hub: false, sign: false, maxMessageBytes }
  const spectator = new Session(boot, { ...profile, permissions: checkPermissions(permissions) })
  Object.assign(spectator, { state: member.state, hops: member.hops + 1, isSpectator: true })
  return { ...inner, spectator }
}

function readInner(value: unknown): [Inner, unknown] {
  const [access, name, input, more] = isArray(value) ? value : []
  if (typeof access !== 'string' || !Object.hasOwn(REQUEST_TYPES, access) || typeof name !== 'string') {
    throw malformed('a bad request')
  }
  return [{ access: access as Access, name, input }, more]
}
