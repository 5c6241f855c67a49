import { useCall } from 'pinet-mesh/react'
import { type ReactElement, type SyntheticEvent, useRef } from 'react'
import { Icon } from '../../web/ui/icon.tsx'
import { clamp } from '../car/physics.ts'
import { type Lights, TOP_SPEED } from '../car/types.ts'
import { formatReading, useVariable } from './hooks.ts'

const STEP_KMH = 5
/** A control that takes effect long after it was pressed is worse than one that fails. */
const PROMPTLY = { timeoutMs: 2000 }

const ICONS = {
  less: 'M5 12h14',
  more: 'M5 12h14M12 5v14',
  head: 'M13 5c5 0 8 3 8 7s-3 7-8 7c-1.3-2-1.3-12 0-14zM8 7H3m5 5H3m5 5H3',
  hazard: 'M12 3 22 20H2zm0 8 3.2 5.5H8.8z',
  fan: 'M12 12c-4-3-3-9 1-9s3 6-1 9c4.6-2 9.3 1.9 7.3 5.4S12.6 17 12 12c-.6 5-6.3 7.1-8.3 3.6S7.4 10 12 12z',
  trip: 'M4 12a8 8 0 1 0 2.5-5.8L4 8.5M4 4v4.5h4.5'
}

/** Each control shows what its computer reports, not what was pressed. */
export function Controls(): ReactElement {
  const cruise = useVariable('cruise.speed')
  const lights = useVariable('lights')
  const fan = useVariable('battery.fan')
  const trip = useVariable('motor.trip', { maxHz: 1 })
  const setLight = useCall('lights.set', PROMPTLY)
  const cool = useCall<boolean>('battery.cool', PROMPTLY)
  const resetTrip = useCall('motor.resetTrip', PROMPTLY)
  const error = cruise.error ?? setLight.error ?? cool.error ?? resetTrip.error

  // Quick presses add up, although the owner has not yet confirmed the first.
  const asked = useRef<{ kmh: number, at: number }>(undefined)
  const nudge = (change: number) => ({ timeStamp: at }: SyntheticEvent): void => {
    const from = asked.current && at - asked.current.at < 1000 ? asked.current.kmh : cruise.value ?? 0
    const kmh = clamp(from + change, 0, TOP_SPEED)
    asked.current = { kmh, at }
    void cruise.set(kmh)
  }
  const lamp = (light: keyof Lights): Omit<SwitchProps, 'label'> => {
    const on = lights.value?.[light] === true
    return { icon: light, on, stale: lights.stale, press: () => setLight.call({ light, on: !on }) }
  }

  return (
    <div className="controls">
      <div className="cruise" role="group" aria-label="Cruise control" data-reading="cruise" data-stale={cruise.stale}>
        <button className="button" aria-label="Slower" disabled={cruise.stale} onClick={nudge(-STEP_KMH)}>
          <Icon path={ICONS.less} />
        </button>
        <p className="figure">
          <span className="label">Cruise</span> <b>{cruise.value === 0 ? 'off' : formatReading(cruise.value, 0)}</b>
        </p>
        <button className="button" aria-label="Faster" disabled={cruise.stale} onClick={nudge(STEP_KMH)}>
          <Icon path={ICONS.more} />
        </button>
      </div>
      <Switch label="Lights" {...lamp('head')} />
      <Switch label="Hazards" {...lamp('hazard')} />
      <Switch label="Pack fan" icon="fan" on={!!fan.value} stale={fan.stale} press={() => cool.call(!fan.value)} />
      <Switch label="Reset trip" icon="trip" stale={trip.stale} press={() => resetTrip.call()} />
      {error && <p className="problem" role="alert">{error.message}</p>}
    </div>
  )
}

interface SwitchProps {
  label: string
  icon: keyof typeof ICONS
  on?: boolean
  stale: boolean
  press: () => unknown
}

function Switch({ label, icon, on, stale, press }: SwitchProps): ReactElement {
  return (
    <button className={`button ${icon}`} aria-pressed={on} disabled={stale} onClick={press}>
      <Icon path={ICONS[icon]} />{label}
    </button>
  )
}
