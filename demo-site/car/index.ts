import { runBattery } from './battery.ts'
import { runMotor } from './motor.ts'
import { runSystems } from './systems.ts'

/** The program of each computer. The Node processes and the peers in the page run these same three. */
export const PROGRAMS = { systems: runSystems, motor: runMotor, battery: runBattery }

export type Computer = keyof typeof PROGRAMS
