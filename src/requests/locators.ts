import { type ErrorCode, invalid, PinetError, quote } from '../base/errors.ts'
import { suggest } from '../base/suggest.ts'
import { type Dialer, isRefusal } from '../link/index.ts'
import type { Peers, Session } from '../membership/index.ts'

/** Finds the peer for a request, which may have to wait until there is one. */
export interface Locator {
  find(): Session | undefined
  /** The error for when none has appeared. */
  missing(): PinetError
  /** Whether waiting is pointless. */
  hopeless(): boolean
}

export type Dials = Pick<Dialer, 'failures' | 'refusedByAll'>

export class Locators {
  constructor(protected readonly peers: Peers, private readonly dials: Dials) {}

  /** Whether no request can succeed until a person changes something. */
  get isShutOut(): boolean {
    return this.peers.live.length === 0 && this.peers.self.offered('address').size === 0 && this.dials.refusedByAll
  }

  /** Whether this peer is alone because its dials fail. */
  get isCutOff(): boolean {
    return this.peers.live.length === 0 && this.dials.failures.length > 0
  }

  /** Locates the peer with this name or id. */
  byTarget(target: unknown): Locator {
    if (typeof target !== 'string' || target === '') throw invalid(`A target is a peer's name or id, not ${quote(target)}.`)
    return {
      find: () => this.peers.find(target),
      hopeless: () => this.isShutOut,
      missing: () => this.explainAbsence('UNREACHABLE', `No peer ${quote(target)} is in the mesh.`, suggest(target, this.peers.live.map(({ info }) => info.name)) || ' Check that it runs and is connected.')
    }
  }

  /** As `byTarget`, for a call, a read or a write. A guest serves none, and must not get one by taking a name early. */
  byMember(target: unknown): Locator {
    const locator = this.byTarget(target)
    const find = (): Session | undefined => {
      const found = locator.find()
      return found?.info.guest === true && found.info.id !== target ? undefined : found
    }
    return { ...locator, find }
  }

  /** Locates the nearest peer with this handler or variable, which may be this one. */
  byOffer(kind: 'handler' | 'variable', name: string): Locator {
    return {
      find: () => this.peers.nearest(kind, name),
      hopeless: () => this.isShutOut,
      missing: () => this.explainAbsence(kind === 'handler' ? 'NO_HANDLER' : 'NOT_FOUND', `No peer has the ${kind} ${quote(name)}.`, suggest(name, this.peers.names(kind)) || ' Check the name, and that the peer with it is connected.')
    }
  }

  /** The error for something that no peer has. When dials are failing, that is the likelier cause, and it is named. */
  explainAbsence(code: ErrorCode, what: string, advice: string): PinetError {
    const { failures } = this.dials
    const refusal = failures.find(isRefusal)
    const cause = refusal ?? failures[0]
    if (cause === undefined) return new PinetError(code, what + advice)
    if (this.peers.live.length > 0) return new PinetError(code, `${what}${advice} ${cause.message}`, { cause })
    return new PinetError(refusal?.code ?? 'UNREACHABLE', `This peer is offline. ${cause.message} ${what}`, { cause })
  }
}
