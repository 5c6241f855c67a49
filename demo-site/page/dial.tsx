import { memo, type ReactElement } from 'react'
import { clamp } from '../car/physics.ts'
import { formatReading, type Reading } from './hooks.ts'

export interface Scale {
  readonly label: string
  readonly unit: string
  readonly min: number
  readonly max: number
  /** Between numbered ticks, and between the small ones. */
  readonly major: number
  readonly minor: number
  readonly digits: number
}

const SWEEP = 260
const RADIUS = 92

const angleOf = (value: number, { min, max }: Scale): number => SWEEP * (clamp((value - min) / (max - min), 0, 1) - 0.5)

function polar(angle: number, radius: number): [x: number, y: number] {
  return [radius * Math.sin(angle * Math.PI / 180), -radius * Math.cos(angle * Math.PI / 180)]
}

function arc(from: number, to: number, radius: number): string {
  const turn = `${Math.abs(to - from) > 180 ? 1 : 0} ${to > from ? 1 : 0}`
  return `M${polar(from, radius)} A${radius} ${radius} 0 ${turn} ${polar(to, radius)}`
}

interface DialProps {
  name: string
  scale: Scale
  reading: Reading
  /** A set point, drawn outside the rim. */
  mark?: number
}

/** A round gauge. Its arc runs from zero to the value. */
export function Dial({ name, scale, reading: { value, stale }, mark }: DialProps): ReactElement {
  const shown = typeof value === 'number' && Number.isFinite(value) ? value : 0
  const [zero, angle] = [angleOf(0, scale), angleOf(shown, scale)]
  return (
    <div className={`dial ${name}${shown < 0 ? ' negative' : ''}`} data-reading={name} data-stale={stale}>
      <svg viewBox="-104 -104 208 182" aria-hidden="true">
        <Face scale={scale} />
        <path className="glow" d={arc(zero, angle, RADIUS - 8)} />
        <path className="fill" d={arc(zero, angle, RADIUS)} />
        <path className="needle" d="M0-95.5V-75" transform={`rotate(${angle})`} />
        {typeof mark === 'number' && (
          <path className="mark" d="m0-96.5-4-6.5h8z" transform={`rotate(${angleOf(mark, scale)})`} />
        )}
      </svg>
      <p className="label">{scale.label}</p>
      <p className="figure"><b>{formatReading(value, scale.digits)}</b> <span>{scale.unit}</span></p>
      {stale && value !== undefined && <span className="stale-tag">stale</span>}
    </div>
  )
}

const Face = memo(function Face({ scale }: { scale: Scale }) {
  const { min, max, major, minor } = scale
  const ticks = Array.from({ length: (max - min) / minor + 1 }, (_, i) => min + i * minor)
  const strokes = (values: number[], length: number): string => values.map((value) =>
    `M${polar(angleOf(value, scale), RADIUS - 5)}L${polar(angleOf(value, scale), RADIUS - 5 - length)}`).join('')
  const numbered = ticks.filter((value) => value % major === 0)
  return (
    <>
      <path className="track" d={arc(-SWEEP / 2, SWEEP / 2, RADIUS)} />
      <path className="minor" d={strokes(ticks, 4)} />
      <path className="major" d={strokes(numbered, 8)} />
      {numbered.map((value) => {
        const [x, y] = polar(angleOf(value, scale), RADIUS - 26)
        return <text key={value} x={x} y={y}>{formatReading(value, 0)}</text>
      })}
    </>
  )
})
