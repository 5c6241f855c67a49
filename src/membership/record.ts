import { isArray, isCount, isObject } from '../base/checks.ts'
import { malformed } from '../base/errors.ts'
import { DEFAULT_LIMITS, HIGHEST_LIMITS, KiB } from '../base/limits.ts'
import { isLabel } from '../base/names.ts'
import { Codec } from '../codec/index.ts'
import { checkPermissions, LARGEST_RECORD, type Permissions, permits } from '../link/index.ts'
import type { Profile } from './session.ts'

export const LARGEST_META = 16 * KiB
/** A watch lists a serial number before its pattern. */
const LONGEST_OFFER = (HIGHEST_LIMITS.maxNameLength ?? 0) + 32

/** An offer that is added or withdrawn. */
export type Change = readonly [kind: string, name: string, present: boolean]

/** A whole record if it has a profile; else the step to `counter` from the version before it. */
export interface RecordUpdate {
  readonly boot: number
  readonly counter: number
  readonly profile?: Profile
  /** A lower bound on the clock of the record's peer. */
  readonly clock: number
  /** In a whole record of version 2: what its peer's `now()` shows, which no step of a wall clock moves. */
  readonly uptime?: number
  readonly changes: readonly Change[]
}

export class RecordCodec {
  readonly #codec = new Codec({ ...DEFAULT_LIMITS, maxMessageBytes: LARGEST_RECORD })

  encode({ boot, counter, profile, clock, uptime, changes }: RecordUpdate): Uint8Array {
    const fields = profile === undefined ? null : { ...profile, meta: this.#codec.encode(profile.meta) }
    const more = uptime === undefined ? [] : [Math.floor(uptime)]
    return this.#codec.encode([boot, counter, Math.floor(clock), fields, changes, ...more])
  }

  decode(bytes: Uint8Array): RecordUpdate {
    const fields = this.#codec.decode(bytes)
    const [boot, counter, clock, profile, changes, uptime] = isArray(fields) ? fields : []
    if (!isCount(boot) || !isCount(counter) || counter === 0 || !isCount(clock)) throw malformed('a bad record')
    if (!isArray(changes) || !changes.every(isChange)) throw malformed('a bad offer in a record')
    if (profile !== null && changes.some(([, , present]) => !present)) throw malformed('a bad whole record')
    if (profile === null) return { boot, counter, clock, changes, profile: undefined }
    const whole = { boot, counter, clock, changes, profile: this.#profile(profile) }
    return isCount(uptime) && uptime < 2 ** 50 ? { ...whole, uptime } : whole
  }

  #profile(fields: unknown): Profile {
    if (!isObject(fields)) throw malformed('a bad profile')
    const { id, name, group, host, maxMessageBytes, permissions } = fields
    const meta = fields.meta instanceof Uint8Array && fields.meta.length <= LARGEST_META
      ? this.#codec.decode(fields.meta)
      : undefined
    if (!isText(id) || !isText(name) || !isText(host) || !(group === undefined || isText(group)) ||
      !isObject(meta) || !isCount(maxMessageBytes)) throw malformed('a bad profile')
    // It is encoded again to be passed on, and the next peer would blame this one if that made it too large.
    if (this.#codec.borrow(meta).length > LARGEST_META) throw malformed('a bad profile')
    return {
      id,
      name,
      group,
      host,
      meta,
      maxMessageBytes,
      hub: fields.hub === true,
      sign: fields.sign === true,
      permissions: permissions === undefined ? undefined : checkPermissions(permissions)
    }
  }
}

/** Takes out of a record what a guest with these permissions has no use for. */
export function visibleTo(permissions: Permissions, update: RecordUpdate): RecordUpdate {
  const isVisible = (kind: string, name: string): boolean => {
    switch (kind) {
      case 'link': case 'state': return true
      case 'handler': return permits(permissions, 'call', name)
      case 'subscription': return mayPublish(permissions)
      case 'ring':
        return permits(permissions, 'read', 'pinet.dht') ||
          (name === 'pinet.dht' && permits(permissions, 'write', name))
      case 'variable': case 'map':
        return permits(permissions, 'read', name) || permits(permissions, 'write', name)
      default: return false
    }
  }
  return { ...update, changes: update.changes.filter(([kind, name]) => isVisible(kind, name)) }
}

export function mayPublish({ publish = [] }: Permissions): boolean {
  return publish.length > 0
}

function isText(value: unknown): value is string {
  return isLabel(value, LONGEST_OFFER)
}

function isChange(value: unknown): value is Change {
  return isArray(value) && isLabel(value[0], 32) && isText(value[1]) && typeof value[2] === 'boolean'
}
