import type { Alert, Car, CarPeer } from './types.ts'

type Shared = 'cruise.speed' | 'solar.power' | 'motor.power' | 'battery.charge'

const STEP_MS = 50
/** After a pause, such as a hidden tab's, the car goes on from where it was. */
const LONGEST_STEP_S = 0.5

/** Runs a computer's control loop 20 times a second, until its peer stops. */
export function loop(peer: CarPeer, step: (seconds: number, elapsed: number) => void): void {
  let last = performance.now()
  let elapsed = 0
  const timer = setInterval(() => {
    const seconds = Math.min((performance.now() - last) / 1000, LONGEST_STEP_S)
    last = performance.now()
    step(seconds, elapsed += seconds)
  }, STEP_MS)
  peer.on('stopping', () => clearInterval(timer))
}

/** Another computer's variable: `undefined` before its first value and while its owner is lost. */
export function input(peer: CarPeer, name: Shared): { value?: number } {
  const latest: { value?: number } = {}
  peer.vars.watch(name, (value, { stale }) => {
    latest.value = stale ? undefined : value
  }, { maxHz: 10 })
  return latest
}

/** Returns a function to call with a condition on every step. It publishes when the condition changes. */
export function alarm(peer: CarPeer, topic: keyof Car['topics'], raised: string, over: string): (on: boolean) => void {
  let active = false
  return (on) => {
    if (on === active) return
    active = on
    const alert: Alert = on ? { level: 'warning', text: raised } : { level: 'info', text: over }
    void peer.publish(topic, alert)
  }
}

export function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(highest, Math.max(lowest, value))
}

/** Moves toward `target` as a warm body does, with a time constant of `lag` seconds. */
export function settle(value: number, target: number, seconds: number, lag: number): number {
  return target + (value - target) * Math.exp(-seconds / lag)
}
