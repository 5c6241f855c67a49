import type { Permissions } from '../api/permissions.ts'
import { checkKeys, checkList } from '../base/arguments.ts'
import { PinetError, quote } from '../base/errors.ts'
import { DEFAULT_LIMITS } from '../base/limits.ts'
import { checkPattern, matches, overlaps } from '../base/names.ts'

export type { Permissions }

export type Right = keyof Permissions

export const RIGHTS: readonly Right[] = ['call', 'publish', 'subscribe', 'read', 'write']

/** The name under which messages are granted, since they have none of their own. */
export const MESSAGES = 'pinet.message'

export function checkPermissions(value: unknown): Permissions {
  checkKeys('permission', value, RIGHTS)
  const permissions: Permissions = {}
  for (const right of RIGHTS) {
    const patterns = checkList(`permissions.${right}`, (value as Record<Right, unknown>)[right])
    if (patterns === undefined) continue
    permissions[right] = Object.freeze(patterns.map((pattern) => checkPattern(pattern, DEFAULT_LIMITS.maxNameLength)))
  }
  return Object.freeze(permissions)
}

/** A member has no `permissions`, and may do anything. */
export function permits(permissions: Permissions | undefined, right: Right, name: string): boolean {
  return permissions === undefined || (permissions[right]?.some((pattern) => matches(pattern, name)) ?? false)
}

/** Whether the right covers at least one name that fits `pattern`. */
export function permitsSome(permissions: Permissions | undefined, right: Right, pattern: string): boolean {
  return permissions === undefined || (permissions[right]?.some((granted) => overlaps(granted, pattern)) ?? false)
}

export function denied(right: Right, name: string): PinetError {
  return new PinetError('DENIED', `The invite does not grant ${right} on ${quote(name)}. Ask a member for one that does.`)
}

export function membersOnly(action: string): PinetError {
  return new PinetError('DENIED', `A guest cannot ${action}. Join with the secret instead of an invite.`)
}
