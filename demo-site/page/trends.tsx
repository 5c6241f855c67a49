import type { ReactElement } from 'react'
import { Chart, SHOWN_MS } from './chart.tsx'
import { useHistory } from './hooks.ts'

const LAST_MINUTE = { lastMs: SHOWN_MS, maxPoints: 1500 }

/** They open with the owners' past, and fill in what an outage hid when it ends. */
export function Trends(): ReactElement {
  const speed = [
    { label: 'Actual', color: 'var(--sun)', history: useHistory('motor.speed', LAST_MINUTE) },
    // All of it, since the setting at the left edge may be much older than a minute.
    { label: 'Cruise', color: 'var(--muted)', history: useHistory('cruise.speed'), isSetting: true }
  ]
  const power = [
    { label: 'Motor', color: 'var(--cool)', history: useHistory('motor.power', LAST_MINUTE) },
    { label: 'Solar', color: 'var(--sun)', history: useHistory('solar.power', LAST_MINUTE) }
  ]
  return (
    <div className="stack">
      <Chart title="Speed, km/h" series={speed} span={10} />
      <Chart title="Power, kW" series={power} span={2} scale={0.001} />
    </div>
  )
}
