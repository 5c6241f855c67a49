import { type ComponentProps, type ReactElement, useEffect, useEffectEvent, useRef, useState } from 'react'
import { type Outline, outline } from '../../ui/outline.ts'
import { fitAxis, PlotCanvas } from '../../ui/plot-canvas.ts'
import type { TimeRange } from '../../ui/trace.ts'
import { type Signal, titleOf, writeSignal } from '../signals.ts'
import type { Source } from '../sources/source.ts'
import { MOST_AXES, unitOf, unitsOf } from './axes.ts'
import { Legend } from './legend.tsx'
import { PointerArea } from './pointer-area.tsx'

/** scope.css has the same. */
const MARGINS = { left: 50, right: 50 }

interface PlotProps extends Omit<ComponentProps<typeof PointerArea>, 'label'> {
  source: Source
  signals: readonly Signal[]
  fullScale: boolean
  marker: number | undefined
  /** The scope calls each of these in every frame, with one range for all. */
  painters: Set<(range: TimeRange) => void>
  onRemove: (signal: Signal) => void
}

export function Plot({ source, signals, fullScale, marker, painters, onRemove, ...pointer }: PlotProps): ReactElement {
  const { timeline, cursor } = pointer
  const box = useRef<HTMLDivElement>(null)
  const [outlines] = useState(() => new Map<string, Outline>())
  const drawn = useRef('')
  const units = unitsOf(source, signals)

  const paint = useEffectEvent((canvas: PlotCanvas, element: HTMLElement, range: TimeRange) => {
    const traces = signals.map((signal) => source.traceOf(signal))
    const keys = signals.map(writeSignal)
    const looks = [getComputedStyle(element).color, canvas.columns, units, fullScale, marker]
    const state = JSON.stringify([range, keys, traces.map(({ version }) => version), looks])
    if (state === drawn.current) return
    drawn.current = state

    const swatches = element.closest('.scope-plot')?.querySelectorAll('.swatch')
    outlines.clear()
    const lines = signals.map((signal, i) => {
      const line = outline(source.traceOf(signal), range, canvas.columns)
      const { min = line.min, max = line.max } = fullScale ? source.rowOf(signal)?.labels ?? {} : {}
      outlines.set(writeSignal(signal), line)
      return { outline: line, limits: { min, max }, swatch: swatches?.[i], axis: units.indexOf(unitOf(source, signal)) }
    })
    const axes = units.map((_, axis) =>
      fitAxis(lines.filter((line) => line.axis === axis).flatMap((line) => [line.outline, line.limits])))
    canvas.draw({ ...range, lines, axes, marker })
  })

  useEffect(() => {
    const element = box.current
    if (element === null) return
    const canvas = new PlotCanvas(element, MARGINS)
    let isInView = true
    const observer = new IntersectionObserver((entries) => isInView = entries.at(-1)?.isIntersecting ?? true)
    const painter = (range: TimeRange): unknown => isInView && paint(canvas, element, range)
    observer.observe(element)
    painters.add(painter)
    drawn.current = ''
    return () => {
      painters.delete(painter)
      observer.disconnect()
      canvas.destroy()
    }
  }, [painters, source])

  return (
    <>
      <div className="drawing">
        <div className="canvas" ref={box} />
        {units.slice(0, MOST_AXES).map((unit, i) => <span key={i} className={i ? 'unit right' : 'unit'}>{unit}</span>)}
        <PointerArea label={`Plot of ${signals.slice(0, 8).map(titleOf).join(', ')}`} {...pointer} />
      </div>
      <Legend {...{ source, signals, outlines, marker, onRemove }} time={timeline.timeAt(cursor ?? 1)} />
    </>
  )
}
