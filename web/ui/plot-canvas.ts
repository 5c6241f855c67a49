import uPlot from 'uplot'
import type { Outline } from './outline.ts'
import type { TimeRange } from './trace.ts'
import { formatNumber, formatTime } from './units.ts'

export interface Line {
  readonly outline: Outline
  /** A canvas knows no CSS variables, so a line takes the colour of this element, and so follows the theme. */
  readonly swatch: Element | undefined
  /** Its place in `Frame.axes`. */
  readonly axis: number
  readonly dashed?: boolean
  /** Joins samples directly. Otherwise each holds until the next, as a variable does. */
  readonly smooth?: boolean
}

export interface Frame extends TimeRange {
  readonly lines: readonly Line[]
  /** The first is drawn at the left and the second at the right. Any others only scale their lines. */
  readonly axes: ReadonlyArray<readonly [min: number, max: number]>
  /** Times are given in seconds from this one. Without it they are times of day. */
  readonly origin?: { readonly time: number, readonly name: string }
  readonly marker?: number
}

/** In pixels. Every plot has the same, so that times line up from one to the next. */
export interface Margins {
  readonly left: number
  readonly right: number
}

/** To pixels. */
type Scale = (value: number) => number

const DENSE_POINTS = 400
const MOST_THICK = 6
const SECONDS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30]
const TICK_MS = [...SECONDS, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400].map((seconds) => seconds * 1000)

/** Draws frames into a box, whose `color` is that of the labels and whose `border-color` is that of the grid. */
export class PlotCanvas {
  readonly #plot: uPlot
  readonly #style: CSSStyleDeclaration
  readonly #observer: ResizeObserver
  #frame: Frame = { from: 0, to: 1, lines: [], axes: [] }

  constructor(box: HTMLElement, margins: Margins) {
    this.#style = getComputedStyle(box)
    this.#plot = new uPlot(this.#options(box, margins), [[], [], []], box)
    this.#observer = new ResizeObserver(() => this.#plot.setSize({ width: box.clientWidth, height: box.clientHeight }))
    this.#observer.observe(box)
  }

  get columns(): number {
    return Math.max(1, Math.round(this.#plot.bbox.width / uPlot.pxRatio))
  }

  draw(frame: Frame): void {
    this.#frame = frame
    this.#plot.setData([[], [], []])
  }

  destroy(): void {
    this.#observer.disconnect()
    this.#plot.destroy()
  }

  /** uPlot lays out the axes. It would want all lines sampled at the same times, so they are drawn here. */
  #options(box: HTMLElement, { left, right }: Margins): uPlot.Options {
    const style = this.#style
    const axis = { stroke: () => style.color, font: `11px ${style.fontFamily}`, ticks: { show: false }, gap: 4 }
    const grid = { stroke: () => style.borderTopColor, width: 1 }
    const scale = (side: number): uPlot.Scale => ({ range: () => [...this.#frame.axes[side] ?? [0, 1]] })
    const valueAxis = (side: number): uPlot.Axis => ({
      ...axis,
      space: 28,
      values: (_, ticks) => ticks.map((tick) => this.#frame.axes[side] ? formatTick(tick) : '')
    })
    const zero = (): number => this.#frame.origin?.time ?? 0
    return {
      width: box.clientWidth,
      height: box.clientHeight,
      padding: [8, 0, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: () => [this.#frame.from - zero(), this.#frame.to - zero()] },
        left: scale(0),
        right: scale(1)
      },
      axes: [
        { ...axis, size: 22, space: 84, grid, incrs: TICK_MS, values: (_, ticks) => this.#timeLabels(ticks) },
        { ...valueAxis(0), scale: 'left', size: left, grid },
        { ...valueAxis(1), scale: 'right', size: right, grid: { show: false }, side: 1 }
      ],
      series: [{}, { scale: 'left' }, { scale: 'right' }],
      hooks: { draw: [(plot) => this.#paint(plot)] }
    }
  }

  #timeLabels(ticks: number[]): string[] {
    const { origin } = this.#frame
    const step = (ticks[1] ?? Infinity) - (ticks[0] ?? 0)
    if (origin) return ticks.map((ms) => ms === 0 ? origin.name : `${formatNumber(ms / 1000)} s`.replace('-', '−'))
    return ticks.map((time) => formatTime(time, step >= 1000 ? 0 : step >= 100 ? 1 : step >= 10 ? 2 : 3))
  }

  #paint({ ctx, bbox: { left, top, width, height } }: uPlot): void {
    const { from, to, lines, axes, marker } = this.#frame
    const x = (time: number): number => left + width * (time - from) / (to - from)
    ctx.save()
    ctx.beginPath()
    ctx.rect(left, top - 4, width, height + 8)
    ctx.clip()

    // One path, so that the gaps of several lines do not add up to a darker band.
    ctx.beginPath()
    for (const gap of lines.flatMap(({ outline }) => outline.gaps)) {
      ctx.rect(x(gap.from), top, x(gap.to) - x(gap.from), height)
    }
    ctx.fillStyle = '#f0443822'
    ctx.fill()

    for (const line of lines) {
      const [min, max] = axes[line.axis] ?? [0, 1]
      ctx.strokeStyle = line.swatch ? getComputedStyle(line.swatch).color : this.#style.color
      const y: Scale = (value) => top + height * (max - value) / (max - min)
      stroke(ctx, line, pathOf(line, x, y), lines.length > MOST_THICK)
    }

    ctx.fillStyle = this.#style.color
    for (let y = top; marker !== undefined && y < top + height; y += 7 * uPlot.pxRatio) {
      ctx.fillRect(Math.round(x(marker)), y, uPlot.pxRatio, 4 * uPlot.pxRatio)
    }
    ctx.restore()
  }
}

function pathOf({ outline: { points }, smooth }: Line, x: Scale, y: Scale): Path2D {
  const path = new Path2D()
  let held = NaN
  for (let i = 0; i < points.length; i += 2) {
    const [across, down] = [x(points[i] ?? NaN), y(points[i + 1] ?? NaN)]
    // A path ignores a point that is not finite.
    if (!smooth || Number.isNaN(down)) path.lineTo(across, held)
    if (Number.isNaN(held)) path.moveTo(across, down)
    else path.lineTo(across, down)
    held = down
  }
  return path
}

/** A hairline costs a fraction of a wider line with many corners, so such a line is made of hairlines side by side. */
function stroke(ctx: CanvasRenderingContext2D, { outline, dashed }: Line, path: Path2D, isThin: boolean): void {
  const { pxRatio } = uPlot
  const width = isThin ? 1 : (dashed ? 1.25 : 1.75) * pxRatio
  const hairlines = !dashed && outline.points.length > DENSE_POINTS ? Math.round(width) : 0
  ctx.save()
  ctx.lineJoin = 'bevel'
  ctx.lineWidth = hairlines > 0 ? 1 : width
  ctx.setLineDash(dashed ? [4 * pxRatio, 4 * pxRatio] : [])
  for (let i = 0; i < Math.max(1, hairlines); i++) {
    ctx.stroke(path)
    ctx.translate(0.6, 0.8)
  }
  ctx.restore()
}

/** The axis that fits some outlines, with a little room. `leastSpan` makes a steady value look steady. */
export function fitAxis(outlines: ReadonlyArray<{ min: number, max: number }>, leastSpan = 0): [number, number] {
  const known = outlines.filter(({ min }) => !Number.isNaN(min))
  if (known.length === 0) return [0, 1]
  const [min, max] = [Math.min(...known.map(({ min }) => min)), Math.max(...known.map(({ max }) => max))]
  // uPlot would give a steady 0 an axis up to 100.
  if (min === 0 && max === 0) return [-1, 1]
  const margin = Math.max(0, leastSpan - (max - min)) / 2
  const [low, high] = uPlot.rangeNum(min - margin, max + margin, 0.1, true)
  return low !== null && high !== null && Number.isFinite(high - low) && low < high ? [low, high] : [min - 1, min + 1]
}

/** Short enough for the margin. */
function formatTick(value: number): string {
  const size = Math.abs(value)
  const isExtreme = size >= 1e6 || (size > 0 && size < 1e-3)
  const text = isExtreme ? Number(value.toPrecision(4)).toExponential().replace('+', '') : formatNumber(value)
  return text.replace(/^-/, '−')
}
