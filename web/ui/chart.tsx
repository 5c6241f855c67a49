import { type ReactElement, useEffect, useEffectEvent, useRef } from 'react'
import uPlot from 'uplot'

export interface Series {
  readonly label: string
  /** Any CSS colour. */
  readonly color: string
  /** The value now. `undefined` leaves a gap in the line. */
  readonly value: number | undefined
  readonly dashed?: boolean
}

const SAMPLE_MS = 200
const SHORTEST_S = 5
const LONGEST_S = 60

interface ChartProps {
  title: string
  /** Their number must stay the same. */
  series: readonly Series[]
  /** The least range of the vertical axis, so that a steady value looks steady. */
  span?: number
}

/** The last minute of some live values. */
export function Chart({ title, series, span = 0 }: ChartProps): ReactElement {
  const figure = useRef<HTMLElement>(null)
  const current = useEffectEvent(() => series)

  useEffect(() => {
    const box = figure.current?.querySelector<HTMLElement>('.plot')
    if (!figure.current || !box) return
    const times: number[] = []
    const lines = current().map((): Array<number | null> => [])
    const plot = new uPlot(plotOptions(box, [...figure.current.querySelectorAll('i')], span), [[], ...lines], box)
    const timer = setInterval(() => {
      const now = performance.now() / 1000
      times.push(now)
      current().forEach(({ value = NaN }, i) => lines[i]?.push(Number.isFinite(value) ? value : null))
      while (now - (times[0] ?? now) > LONGEST_S) for (const column of [times, ...lines]) column.shift()
      if (!document.hidden) plot.setData([times.map((time) => time - now), ...lines])
    }, SAMPLE_MS)
    const observer = new ResizeObserver(() => plot.setSize({ width: box.clientWidth, height: box.clientHeight }))
    observer.observe(box)
    return () => {
      clearInterval(timer)
      observer.disconnect()
      plot.destroy()
    }
  }, [span])

  return (
    <figure className="chart" ref={figure}>
      <figcaption>
        <b>{title}</b>
        {series.map(({ label, color, dashed }) => (
          <span className="key" key={label}><i className={dashed ? 'dashed' : ''} style={{ color }} />{label}</span>
        ))}
      </figcaption>
      <div className="plot" role="img" aria-label={`${title} over the last minute`} />
    </figure>
  )
}

/** A canvas knows no CSS variables, so each colour is read from an element at each draw, and follows the theme. */
function plotOptions(box: HTMLElement, swatches: HTMLElement[], span: number): uPlot.Options {
  const style = getComputedStyle(box)
  const axis = { stroke: () => style.color, font: `11px ${style.fontFamily}`, ticks: { show: false } }
  const grid = { stroke: () => style.borderTopColor, width: 1 }
  const ago = (seconds: number): string => seconds === 0 ? 'now' : `${-seconds} s`
  const widthOf = (labels: string[]): number => 12 + 7 * Math.max(3, ...labels.map(({ length }) => length))
  return {
    width: box.clientWidth,
    height: box.clientHeight,
    padding: [8, 14, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, range: (_, oldest) => [Math.min(oldest, -SHORTEST_S), 0] },
      y: {
        range(_, low, high) {
          const margin = Math.max(0, span - (high - low)) / 2
          return uPlot.rangeNum(low - margin, high + margin, 0.1, true)
        }
      }
    },
    axes: [
      { ...axis, size: 22, space: 80, grid: { show: false }, values: (_, ticks) => ticks.map(ago) },
      { ...axis, size: (_, labels) => widthOf(labels ?? []), space: 26, grid }
    ],
    series: [{}, ...swatches.map((swatch) => ({
      stroke: () => getComputedStyle(swatch).color,
      width: swatch.className === 'dashed' ? 1.25 : 2,
      dash: swatch.className === 'dashed' ? [4, 4] : undefined,
      points: { show: false }
    }))]
  }
}
