import type { DragEvent, ReactElement } from 'react'
import { Icon } from '../../ui/icon.tsx'
import type { Outline } from '../../ui/outline.ts'
import { formatNumber } from '../../ui/units.ts'
import { type Signal, titleOf, writeSignal } from '../signals.ts'
import type { Source } from '../sources/source.ts'

export const SIGNAL_TYPE = 'application/x-pinet-signal'
const COLOURS = 8
const CROSS = 'm7 7 10 10m0-10L7 17'

/** The props of an element that can be dragged onto a plot. */
export function draggable(signal: Signal): { draggable: true, onDragStart: (event: DragEvent) => void } {
  return { draggable: true, onDragStart: ({ dataTransfer }) => dataTransfer.setData(SIGNAL_TYPE, writeSignal(signal)) }
}

export function colourOf(place: number): string {
  return `var(--series-${place % COLOURS})`
}

interface LegendProps {
  source: Source
  signals: readonly Signal[]
  /** As they were last drawn, by `writeSignal`. */
  outlines: ReadonlyMap<string, Outline>
  /** That of the cursor, or of the right edge. */
  time: number
  marker: number | undefined
  onRemove: (signal: Signal) => void
}

/** Each signal's value at the cursor, and its figures over the view or its change since the marker. */
export function Legend({ source, signals, outlines, time, marker, onRemove }: LegendProps): ReactElement {
  return (
    <ul className={signals.length > 6 ? 'legend long' : 'legend'}>
      {signals.map((signal, place) => {
        const [key, title] = [writeSignal(signal), titleOf(signal)]
        const row = source.rowOf(signal)
        const trace = source.traceOf(signal)
        const { min = NaN, mean = NaN, max = NaN } = outlines.get(key) ?? {}
        const decimals = decimalsFor(min, max)
        const coarse = Math.max(0, decimals - (decimals > 4 ? 2 : 1))
        const figures = marker === undefined
          ? [`min ${show(min, coarse)}`, `avg ${show(mean, coarse)}`, `max ${show(max, coarse)}`]
          : [`Δ ${show(trace.valueAt(time) - trace.valueAt(marker), decimals)}`]
        return (
          <li key={key} {...draggable(signal)}>
            <i className="swatch" style={{ color: colourOf(place) }} />
            <span className="name mono" title={row?.labels.description ?? title}>{title}</span>
            <span className="reading">
              {row?.stale && <span className="stale-tag">stale</span>}
              {row ? <><b>{show(trace.valueAt(time), decimals)}</b> {row.labels.unit}</> : 'not found'}
            </span>
            <button aria-label={`Remove ${title}`} onClick={() => onRemove(signal)}><Icon path={CROSS} /></button>
            <small>{figures.map((text, i) => <span key={i}>{text} </span>)}</small>
          </li>
        )
      })}
    </ul>
  )
}

/** Fixed for a signal, so that its figures stand still: five digits, or more if it varies only in those. */
function decimalsFor(min: number, max: number): number {
  const size = Math.min(Math.max(Math.abs(min), Math.abs(max)), 100 * (max - min) || Infinity)
  return size > 0 ? Math.max(0, 4 - Math.floor(Math.log10(size))) : 0
}

function show(value: number, decimals: number): string {
  if (Number.isNaN(value)) return '–'
  const isFixed = !Number.isInteger(value) && decimals <= 9
  return (isFixed ? value.toFixed(decimals) : formatNumber(value)).replace(/^-/, '−')
}
