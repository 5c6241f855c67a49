import { alarm, clamp, input, loop, settle } from './loop.ts'
import { type CarPeer, HOT } from './types.ts'

const MASS_KG = 260
const WEIGHT_N = MASS_KG * 9.81
/** Half the air's density, times the drag area. */
const DRAG = 0.055
const ROLLING = 0.005
const PEAK_W = 5000
const LIMP_W = 600
const REGEN_W = 2500

/** The motor computer holds the cruise speed, and falls back safely when it loses one of the other two. */
export function runMotor(peer: CarPeer): void {
  const speed = peer.vars.define('motor.speed', 68)
  const power = peer.vars.define('motor.power', 0)
  const temp = peer.vars.define('motor.temp', 58)
  const trip = peer.vars.define('motor.trip', 0)
  peer.handle('motor.resetTrip', () => trip.set(0))

  const cruise = input(peer, 'cruise.speed')
  const charge = input(peer, 'battery.charge')
  const coasting = alarm(peer, 'alerts.motor', 'No cruise speed: coasting', 'Cruise control is back')
  const limping = alarm(peer, 'alerts.motor', 'Pack empty or silent: power limited', 'Full power is back')
  const hot = alarm(peer, 'alerts.motor', `Motor above ${HOT.motor} °C: ease off`, 'Motor has cooled')

  loop(peer, (seconds, elapsed) => {
    const metresPerSecond = speed.value / 3.6
    const slope = 0.011 * Math.sin(elapsed / 3.4) + 0.005 * Math.sin(elapsed / 1.3)
    const resistance = DRAG * metresPerSecond ** 2 + WEIGHT_N * (ROLLING + slope)
    const isLimited = (charge.value ?? 0) < 5
    const wanted = cruise.value ? (resistance + 22 * (cruise.value - speed.value)) * Math.max(metresPerSecond, 2) : 0
    void power.set(settle(power.value, clamp(wanted, -REGEN_W, isLimited ? LIMP_W : PEAK_W), seconds, 0.3))
    const force = power.value / Math.max(metresPerSecond, 2) - resistance
    void speed.set(Math.max(0, speed.value + 3.6 * force / MASS_KG * seconds))
    void temp.set(settle(temp.value, 38 + Math.abs(power.value) / 55, seconds, 45))
    void trip.set(trip.value + metresPerSecond * seconds / 1000)

    // The others get a moment to appear after a start.
    coasting(elapsed > 3 && cruise.value === undefined)
    limping(elapsed > 3 && isLimited)
    hot(temp.value > HOT.motor)
  })
}
