import type { ReactElement } from 'react'
import { Chart } from '../../web/ui/chart.tsx'
import { inKilo, type Reading, useVariable } from './hooks.ts'

const SAMPLED = { maxHz: 5 }

const live = ({ value, stale }: Reading): number | undefined => stale ? undefined : value

/** A stale value is drawn as a gap, never as a flat line. */
export function Trends(): ReactElement {
  const speed = [
    { label: 'Actual', color: 'var(--sun)', value: live(useVariable('motor.speed', SAMPLED)) },
    { label: 'Cruise', color: 'var(--muted)', value: live(useVariable('cruise.speed')), dashed: true }
  ]
  const power = [
    { label: 'Motor', color: 'var(--cool)', value: live(inKilo(useVariable('motor.power', SAMPLED))) },
    { label: 'Solar', color: 'var(--sun)', value: live(inKilo(useVariable('solar.power', SAMPLED))) }
  ]
  return (
    <div className="stack">
      <Chart title="Speed, km/h" series={speed} span={10} />
      <Chart title="Power, kW" series={power} span={2} />
    </div>
  )
}
