/** The car's model: one step of each computer, as a function of its state and of what the others report. */

const FULL_SUN_W = 1150

const MASS_KG = 260
const WEIGHT_N = MASS_KG * 9.81
/** Half the air's density, times the drag area. */
const DRAG = 0.055
const ROLLING = 0.005
const PEAK_W = 5000
const LIMP_W = 600
const REGEN_W = 2500

const CAPACITY_WH = 3000
const RESISTANCE_OHMS = 0.12
const ELECTRONICS_W = 25
const FAN_W = 40

export interface Step {
  readonly seconds: number
  /** Since the computer started. */
  readonly elapsed: number
}

/** km/h. */
export const CRUISE = 85

export const START = {
  cruise: CRUISE,
  systems: { solar: sunlight(0) * FULL_SUN_W, cabin: 31 },
  motor: { speed: 68, power: 0, temp: 58, trip: 0 },
  battery: { charge: 78.4, volts: 128, amps: 0, temp: 35 }
}

export type CarState = typeof START

/** From 0 to 1. A cloud passes about twice a minute, the first a few seconds in. */
export function sunlight(elapsed: number): number {
  const cloud = clamp(4 * Math.sin((elapsed + 2.4) / 4.7) - 3, 0, 1)
  return 0.96 - 0.55 * cloud + 0.02 * Math.sin(elapsed * 1.3) + 0.01 * Math.sin(elapsed * 3.1)
}

export function stepSystems({ cabin }: CarState['systems'], { seconds, elapsed }: Step): CarState['systems'] {
  const sun = sunlight(elapsed)
  return { solar: sun * FULL_SUN_W, cabin: settle(cabin, 24 + 11 * sun, seconds, 40) }
}

/** With no cruise speed it coasts. */
export function stepMotor(
  { speed, power, temp, trip }: CarState['motor'],
  { seconds, elapsed }: Step,
  { cruise, isLimited }: { cruise?: number, isLimited: boolean }
): CarState['motor'] {
  const metresPerSecond = speed / 3.6
  const slope = 0.011 * Math.sin(elapsed / 3.4) + 0.005 * Math.sin(elapsed / 1.3)
  const resistance = DRAG * metresPerSecond ** 2 + WEIGHT_N * (ROLLING + slope)
  const wanted = cruise ? (resistance + 22 * (cruise - speed)) * Math.max(metresPerSecond, 2) : 0
  const force = power / Math.max(metresPerSecond, 2) - resistance
  return {
    power: settle(power, clamp(wanted, -REGEN_W, isLimited ? LIMP_W : PEAK_W), seconds, 0.3),
    speed: Math.max(0, speed + 3.6 * force / MASS_KG * seconds),
    temp: settle(temp, 38 + Math.abs(power) / 55, seconds, 45),
    trip: trip + metresPerSecond * seconds / 1000
  }
}

/** The power of a computer that is lost counts as zero. */
export function stepBattery(
  { charge, volts, temp }: CarState['battery'],
  { seconds }: Step,
  { motor = 0, solar = 0, fan }: { motor?: number, solar?: number, fan: boolean }
): CarState['battery'] {
  const watts = motor - solar + ELECTRONICS_W + (fan ? FAN_W : 0)
  const amps = watts / volts
  return {
    amps,
    charge: clamp(charge - 100 * watts * seconds / 3600 / CAPACITY_WH, 0, 100),
    volts: 100 + 0.36 * charge - amps * RESISTANCE_OHMS,
    temp: settle(temp, (fan ? 27 : 36) + 0.9 * Math.abs(amps), seconds, fan ? 12 : 70)
  }
}

export function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(highest, Math.max(lowest, value))
}

/** Moves toward `target` as a warm body does, with a time constant of `lag` seconds. */
function settle(value: number, target: number, seconds: number, lag: number): number {
  return target + (value - target) * Math.exp(-seconds / lag)
}
