import { onTestFinished, vi } from 'vitest'

/** Until the test ends, the SDK's monotonic clock shows `ms`, which only the test moves. Timers run as usual. */
export function stoppedClock() {
  const clock = { ms: 0 }
  vi.stubGlobal('performance', { now: () => clock.ms })
  onTestFinished(() => void vi.unstubAllGlobals())
  return clock
}
