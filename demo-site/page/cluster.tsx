import { usePeers } from 'pinet-mesh/react'
import type { ReactElement } from 'react'
import { PROGRAMS } from '../car/index.ts'
import { HOT, TOP_SPEED } from '../car/types.ts'
import type { LoggedAlert } from './alerts.tsx'
import { Controls } from './controls.tsx'
import { Dial, type Scale } from './dial.tsx'
import { CALM, inKilo, useVariable } from './hooks.ts'
import { Readout } from './readout.tsx'

const SPEED: Scale = { label: 'Speed', unit: 'km/h', min: 0, max: TOP_SPEED, major: 20, minor: 2, digits: 0 }
const CHARGE: Scale = { label: 'Battery', unit: '%', min: 0, max: 100, major: 25, minor: 5, digits: 1 }
const POWER: Scale = { label: 'Motor', unit: 'kW', min: -3, max: 5, major: 1, minor: 0.25, digits: 1 }

/** What the driver sees. It fills a Pi's 800 by 480 screen. */
export function Cluster({ latest }: { latest?: LoggedAlert }): ReactElement {
  return (
    <div className="panel cluster">
      <div className="strip">
        <Computers />
        <p className={`ticker ${latest?.level ?? ''}`} role="status">{latest?.text}</p>
      </div>
      <Dials />
      <Temperatures />
      <Controls />
    </div>
  )
}

function Computers(): ReactElement {
  const peers = usePeers()
  return (
    <ul className="computers" aria-label="Computers">
      {Object.keys(PROGRAMS).map((name) => {
        const isUp = peers.some((peer) => peer.name === name)
        return (
          <li key={name} className={isUp ? '' : 'lost'}>
            <span className={isUp ? 'dot' : 'dot down'} role="img" aria-label={isUp ? 'Online:' : 'Offline:'} />{name}
          </li>
        )
      })}
    </ul>
  )
}

function Dials(): ReactElement {
  const speed = useVariable('motor.speed')
  const cruise = useVariable('cruise.speed')
  const charge = useVariable('battery.charge', CALM)
  const power = useVariable('motor.power')
  return (
    <div className="dials">
      <Dial name="speed" scale={SPEED} reading={speed} mark={cruise.stale ? undefined : cruise.value} />
      <div className="wing">
        <Dial name="charge" scale={CHARGE} reading={charge} />
        <dl>
          <Readout label="Pack" unit="V" digits={1} reading={useVariable('battery.volts', CALM)} />
          <Readout label="Draw" unit="A" digits={1} reading={useVariable('battery.amps', CALM)} />
        </dl>
      </div>
      <div className="wing">
        <Dial name="power" scale={POWER} reading={inKilo(power)} />
        <dl>
          <Readout label="Solar" unit="W" digits={0} reading={useVariable('solar.power', CALM)} />
          <Readout label="Trip" unit="km" digits={2} reading={useVariable('motor.trip', CALM)} />
        </dl>
      </div>
    </div>
  )
}

function Temperatures(): ReactElement {
  return (
    <dl className="temperatures">
      <Readout label="Pack heat" unit="°C" digits={1} limit={HOT.battery} reading={useVariable('battery.temp', CALM)} />
      <Readout label="Cabin" unit="°C" digits={1} limit={HOT.cabin} reading={useVariable('cabin.temp', CALM)} />
      <Readout label="Motor heat" unit="°C" digits={1} limit={HOT.motor} reading={useVariable('motor.temp', CALM)} />
    </dl>
  )
}
