import type { Step } from './physics.ts'
import type { Alert, Car, CarPeer } from './types.ts'

type Shared = 'cruise.speed' | 'solar.power' | 'motor.power' | 'battery.charge'

const STEP_MS = 50
/** After a pause, such as a hidden tab's, the car goes on from where it was. */
const LONGEST_STEP_S = 0.5

/** Runs a computer's control loop 20 times a second, until its peer stops. */
export function loop(peer: CarPeer, run: (step: Step) => void): void {
  let last = performance.now()
  let elapsed = 0
  const timer = setInterval(() => {
    const seconds = Math.min((performance.now() - last) / 1000, LONGEST_STEP_S)
    last = performance.now()
    run({ seconds, elapsed: elapsed += seconds })
  }, STEP_MS)
  peer.on('stopping', () => clearInterval(timer))
}

/** Another computer's variable: `initial` before its first value, and `undefined` while its owner is lost. */
export function input(peer: CarPeer, name: Shared, initial?: number): { value?: number } {
  const latest: { value?: number } = { value: initial }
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
