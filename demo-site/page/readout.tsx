import type { ReactElement } from 'react'
import { clamp } from '../car/physics.ts'
import { formatReading, type Reading } from './hooks.ts'

interface ReadoutProps {
  label: string
  unit: string
  digits: number
  reading: Reading
  /** Draws a bar, on which this value stands at four fifths. */
  limit?: number
}

export function Readout({ label, unit, digits, reading: { value, stale }, limit }: ReadoutProps): ReactElement {
  const share = limit === undefined || typeof value !== 'number' ? 0 : value / limit
  const width = `${clamp(80 * share, 0, 100)}%`
  return (
    <div className={share > 1 ? 'readout hot' : 'readout'} data-reading={label.toLowerCase()} data-stale={stale}>
      <dt className="label">{stale && value !== undefined && <span className="stale-tag">stale</span>} {label}</dt>
      <dd className="figure"><b>{formatReading(value, digits)}</b> <span>{unit}</span></dd>
      {limit !== undefined && <dd className="bar" aria-hidden="true"><i style={{ width }} /></dd>}
    </div>
  )
}
