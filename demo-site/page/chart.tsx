import { type ReactElement, useEffect, useEffectEvent, useRef } from 'react'
import { outline } from '../../web/ui/outline.ts'
import { paintRepeatedly } from '../../web/ui/painter.ts'
import { fitAxis, PlotCanvas } from '../../web/ui/plot-canvas.ts'
import { Trace } from '../../web/ui/trace.ts'

/** What `useHistory` returns. Another mesh may have anything under the same name. */
interface History {
  readonly points: ReadonlyArray<{ readonly time: number, readonly value: unknown, readonly gap?: true }>
  readonly stale: boolean
}

export interface Series {
  readonly label: string
  /** Any CSS colour. */
  readonly color: string
  readonly history: History
  /** A setting, not a measurement: it is drawn dashed and in steps. */
  readonly isSetting?: boolean
}

export const SHOWN_MS = 60_000
const FRAME_MS = 100

interface ChartProps {
  title: string
  series: readonly Series[]
  /** The least range of the vertical axis, so that a steady value looks steady. */
  span: number
  /** Each value is multiplied by this. */
  scale?: number
}

/** The last minute of some variables. What is missing is drawn as a gap, never as a flat line. */
export function Chart({ title, series, span, scale = 1 }: ChartProps): ReactElement {
  const box = useRef<HTMLDivElement>(null)

  const paint = useEffectEvent((canvas: PlotCanvas, outages: Outages[]) => {
    const now = Date.now()
    const range = { from: now - SHOWN_MS, to: now }
    const swatches = box.current?.parentElement?.querySelectorAll('.key i')
    const lines = series.map(({ history, isSetting }, i) => {
      const trace = toTrace(history, scale, (outages[i] ??= new Outages()).update(history.stale))
      const style = { swatch: swatches?.[i], axis: 0, dashed: isSetting, smooth: !isSetting }
      return { outline: outline(trace, range, canvas.columns), ...style }
    })
    const axes = [fitAxis(lines.map((line) => line.outline), span)]
    // The first series is drawn last, on top.
    canvas.draw({ ...range, lines: lines.reverse(), axes, origin: { time: now, name: 'now' } })
  })
  useEffect(() => {
    if (box.current === null) return
    const canvas = new PlotCanvas(box.current, { left: 34, right: 14 })
    const outages: Outages[] = []
    const end = paintRepeatedly(() => paint(canvas, outages), () => FRAME_MS)
    return () => {
      end()
      canvas.destroy()
    }
  }, [])

  return (
    <figure className="chart">
      <figcaption>
        <b>{title}</b>
        {series.map(({ label, color, isSetting }) => (
          <span className="key" key={label}><i className={isSetting ? 'dashed' : ''} style={{ color }} />{label}</span>
        ))}
      </figcaption>
      <div className="plot" ref={box} role="img" aria-label={`${title} over the last minute`} />
    </figure>
  )
}

/** When a variable turned stale. The times of its values do not tell that, if it seldom changes. */
class Outages {
  #times: number[] = []
  #wasStale = true

  update(isStale: boolean): readonly number[] {
    if (isStale && !this.#wasStale) this.#times = [...this.#times.slice(-20), Date.now()]
    this.#wasStale = isStale
    return this.#times
  }
}

function toTrace({ points, stale }: History, scale: number, outages: readonly number[]): Trace {
  const trace = new Trace()
  const beginGap = (before: number): void => {
    const { last } = trace
    if (last !== undefined) trace.beginGap(outages.filter((time) => time >= last && time <= before).at(-1) ?? last)
  }
  for (const { time, value, gap } of points) {
    if (gap) beginGap(time)
    trace.add(time, typeof value === 'number' ? value * scale : NaN)
  }
  if (stale) beginGap(Infinity)
  return trace
}
