import * as z from 'zod/mini'
import type { HeadStart } from './head-start.ts'
import { alarm, input, loop } from './loop.ts'
import { stepBattery } from './physics.ts'
import { defineSensors, historyMs } from './sensors.ts'
import { type CarPeer, HOT } from './types.ts'

/** The battery computer: the pack's charge and heat follow from what the other two report. */
export function runBattery(peer: CarPeer, headStart: HeadStart = []): void {
  const pack = defineSensors(peer, headStart, (car) => car.battery, {
    charge: ['battery.charge', { unit: '%', min: 0, max: 100 }],
    volts: ['battery.volts', { unit: 'V', min: 95, max: 140 }],
    amps: ['battery.amps', { unit: 'A', min: -30, max: 45, description: 'Negative while it charges' }],
    temp: ['battery.temp', { unit: '°C', min: 20, max: 60 }]
  })
  const fan = peer.vars.define('battery.fan', false, { historyMs })

  peer.handle('battery.cool', async (on, { from }) => {
    await fan.set(on)
    await peer.publish('alerts.battery', { level: 'info', text: `Fan ${on ? 'on' : 'off'}, asked by ${from.name}` })
  }, { schema: z.boolean() })

  const motor = input(peer, 'motor.power', headStart.at(-1)?.motor.power)
  const solar = input(peer, 'solar.power', headStart.at(-1)?.systems.solar)
  const hot = alarm(peer, 'alerts.battery', `Pack above ${HOT.battery} °C: start the fan`, 'Pack has cooled')
  const low = alarm(peer, 'alerts.battery', 'Charge below 20%', 'Charge above 20%')

  loop(peer, (step) => {
    pack.set(stepBattery(pack.state, step, { motor: motor.value, solar: solar.value, fan: fan.value }))
    hot(pack.state.temp > HOT.battery)
    low(pack.state.charge < 20)
  })
}
