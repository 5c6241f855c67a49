import { DEFAULT_LIMITS } from '../../src/base/limits.ts'
import { Reporter } from '../../src/base/reporter.ts'
import { Codec } from '../../src/codec/index.ts'
import { LocalClock, Session } from '../../src/membership/index.ts'

export function liveSession(boot, name) {
  const profile = { id: name, name, host: '', hub: false, meta: {}, sign: false, maxMessageBytes: 1e6 }
  return Object.assign(new Session(boot, profile as any), { state: { is: 'live' }, hops: 1 }) as Session
}

/** What one end needs of membership and routing, where the mesh is itself and one other peer. */
export function endOf(self, other): any {
  const limits = DEFAULT_LIMITS
  const reporter = new Reporter(self.info.name, {})
  return {
    limits,
    reporter,
    context: { limits, reporter, timeoutMs: 10_000, codec: new Codec(limits), yieldIfDue: (promise) => promise },
    peers: { self, live: [other], byBoot: (boot) => boot === other.boot ? other : undefined },
    routes: { to: () => undefined },
    clock: new LocalClock()
  }
}
