import { invalid, PinetError, quote } from '../base/errors.ts'
import { suggest } from '../base/suggest.ts'
import { isRefusal } from '../link/refusal.ts'
import type { Mesh } from '../peer/mesh.ts'
import type { Locator } from './pending.ts'
import type { Session } from '../membership/session.ts'

/** Locates the peer with this name or id. */
export function byTarget(mesh: Mesh, target: unknown): Locator {
  if (typeof target !== 'string' || target === '') throw invalid(`A target is a peer's name or id, not ${quote(target)}.`)
  return {
    find: () => mesh.directory.find(target),
    hopeless: () => mesh.isShutOut,
    missing: () => explainAbsence(mesh, 'UNREACHABLE', `No peer ${quote(target)} is in the mesh.`, suggest(target, mesh.directory.live.map(({ info }) => info.name)) || ' Check that it runs and is connected.')
  }
}

/** As `byTarget`, for a call, a read or a write. A guest serves none, and must not get one by taking a name early. */
export function byMember(mesh: Mesh, target: unknown): Locator {
  const locator = byTarget(mesh, target)
  const find = (): Session | undefined => {
    const found = locator.find()
    return found?.info.guest === true && found.info.id !== target ? undefined : found
  }
  return { ...locator, find }
}

/** Locates the nearest peer with this handler or variable, which may be this one. */
export function byOffer(mesh: Mesh, kind: 'handler' | 'variable', name: string): Locator {
  return {
    find: () => mesh.directory.nearest(kind, name),
    hopeless: () => mesh.isShutOut,
    missing: () => explainAbsence(mesh, kind === 'handler' ? 'NO_HANDLER' : 'NOT_FOUND', `No peer has the ${kind} ${quote(name)}.`, suggest(name, mesh.directory.names(kind)) || ' Check the name, and that the peer with it is connected.')
  }
}

/** The error for something that no peer has. When dials are failing, that is the likelier cause, and it is named. */
export function explainAbsence(mesh: Mesh, code: PinetError['code'], what: string, advice: string): PinetError {
  const { failures } = mesh.dialer
  const refusal = failures.find(isRefusal)
  const cause = refusal ?? failures[0]
  if (cause === undefined) return new PinetError(code, what + advice)
  if (mesh.directory.live.length > 0) return new PinetError(code, `${what}${advice} ${cause.message}`, { cause })
  return new PinetError(refusal?.code ?? 'UNREACHABLE', `This peer is offline. ${cause.message} ${what}`, { cause })
}
