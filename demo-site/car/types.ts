import type { Peer } from 'pinet-mesh'

export interface Alert {
  level: 'info' | 'warning'
  text: string
}

export const LIGHTS = ['head', 'hazard'] as const
export type Lights = Record<typeof LIGHTS[number], boolean>

/** Everything that the car's computers and its dashboard say to each other. */
export interface Car {
  vars: {
    /** km/h. 0 coasts. */
    'cruise.speed': number
    lights: Lights
    /** Watts. */
    'solar.power': number
    /** °C, as every temperature is. */
    'cabin.temp': number
    /** km/h. */
    'motor.speed': number
    /** Watts. Negative while it brakes and charges the pack. */
    'motor.power': number
    'motor.temp': number
    /** Kilometres since the motor computer started. */
    'motor.trip': number
    /** Percent. */
    'battery.charge': number
    'battery.volts': number
    'battery.amps': number
    'battery.temp': number
    'battery.fan': boolean
  }
  topics: {
    'alerts.systems': Alert
    'alerts.motor': Alert
    'alerts.battery': Alert
  }
}

export type CarPeer = Peer<Car>

export const TOP_SPEED = 120
export const HOT = { motor: 85, battery: 42, cabin: 45 }
