import * as z from 'zod/mini'
import { alarm, clamp, input, loop, settle } from './loop.ts'
import { type CarPeer, HOT } from './types.ts'

const CAPACITY_WH = 3000
const RESISTANCE_OHMS = 0.12
const ELECTRONICS_W = 25
const FAN_W = 40

/** The battery computer: the pack's charge and heat follow from what the other two report. */
export function runBattery(peer: CarPeer): void {
  const charge = peer.vars.define('battery.charge', 78.4)
  const volts = peer.vars.define('battery.volts', 128)
  const amps = peer.vars.define('battery.amps', 0)
  const temp = peer.vars.define('battery.temp', 35)
  const fan = peer.vars.define('battery.fan', false)

  peer.handle('battery.cool', async (on, { from }) => {
    await fan.set(on)
    await peer.publish('alerts.battery', { level: 'info', text: `Fan ${on ? 'on' : 'off'}, asked by ${from.name}` })
  }, { schema: z.boolean() })

  const motor = input(peer, 'motor.power')
  const solar = input(peer, 'solar.power')
  const hot = alarm(peer, 'alerts.battery', `Pack above ${HOT.battery} °C: start the fan`, 'Pack has cooled')
  const low = alarm(peer, 'alerts.battery', 'Charge below 20%', 'Charge above 20%')

  loop(peer, (seconds) => {
    const accessories = ELECTRONICS_W + (fan.value ? FAN_W : 0)
    const watts = (motor.value ?? 0) - (solar.value ?? 0) + accessories
    void amps.set(watts / volts.value)
    void charge.set(clamp(charge.value - 100 * watts * seconds / 3600 / CAPACITY_WH, 0, 100))
    void volts.set(100 + 0.36 * charge.value - amps.value * RESISTANCE_OHMS)
    void temp.set(settle(temp.value, (fan.value ? 27 : 36) + 0.9 * Math.abs(amps.value), seconds, fan.value ? 12 : 70))
    hot(temp.value > HOT.battery)
    low(charge.value < 20)
  })
}
