import type { HeadStart } from './head-start.ts'
import { alarm, input, loop } from './loop.ts'
import { stepMotor } from './physics.ts'
import { defineSensors } from './sensors.ts'
import { type CarPeer, HOT, TOP_SPEED } from './types.ts'

/** The motor computer holds the cruise speed, and falls back safely when it loses one of the other two. */
export function runMotor(peer: CarPeer, headStart: HeadStart = []): void {
  const motor = defineSensors(peer, headStart, (car) => car.motor, {
    speed: ['motor.speed', { unit: 'km/h', min: 0, max: TOP_SPEED }],
    power: ['motor.power', { unit: 'W', min: -3000, max: 5000, description: 'Negative while it charges the pack' }],
    temp: ['motor.temp', { unit: '°C', min: 20, max: 110 }],
    trip: ['motor.trip', { unit: 'km' }]
  })
  peer.handle('motor.resetTrip', () => motor.set({ ...motor.state, trip: 0 }))

  const cruise = input(peer, 'cruise.speed', headStart.at(-1)?.cruise)
  const charge = input(peer, 'battery.charge', headStart.at(-1)?.battery.charge)
  const coasting = alarm(peer, 'alerts.motor', 'No cruise speed: coasting', 'Cruise control is back')
  const limping = alarm(peer, 'alerts.motor', 'Pack empty or silent: power limited', 'Full power is back')
  const hot = alarm(peer, 'alerts.motor', `Motor above ${HOT.motor} °C: ease off`, 'Motor has cooled')

  loop(peer, (step) => {
    const isLimited = (charge.value ?? 0) < 5
    motor.set(stepMotor(motor.state, step, { cruise: cruise.value, isLimited }))

    // The others get a moment to appear after a start.
    coasting(step.elapsed > 3 && cruise.value === undefined)
    limping(step.elapsed > 3 && isLimited)
    hot(motor.state.temp > HOT.motor)
  })
}
