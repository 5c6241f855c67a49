import { type CarState, START, stepBattery, stepMotor, stepSystems } from './physics.ts'

/** The car's state over the time before its computers started, oldest first. */
export type HeadStart = ReadonlyArray<CarState & { readonly time: number }>

const HEAD_START_S = 65
const STEP_S = 0.1
/** The driver held this speed at first. */
const EARLY = { kmh: 70, untilS: -38 }

/** Runs the model up to now, so that a visitor meets a car that is under way and has a past to chart. */
export function headStart(): HeadStart {
  const now = Date.now()
  let { systems, motor, battery } = START
  return Array.from({ length: HEAD_START_S / STEP_S }, (_, i) => {
    const step = { seconds: STEP_S, elapsed: i * STEP_S - HEAD_START_S }
    const cruise = step.elapsed < EARLY.untilS ? EARLY.kmh : START.cruise
    systems = stepSystems(systems, step)
    motor = stepMotor(motor, step, { cruise, isLimited: false })
    battery = stepBattery(battery, step, { motor: motor.power, solar: systems.solar, fan: false })
    return { time: now + 1000 * step.elapsed, cruise, systems, motor, battery }
  })
}
