import { type DragEvent, type ReactElement, useCallback, useEffect, useEffectEvent, useState } from 'react'
import { paintRepeatedly } from '../../ui/painter.ts'
import { usePoll } from '../../ui/poll.ts'
import type { TimeRange } from '../../ui/trace.ts'
import { type Layout, without, withSignal } from '../layout.ts'
import { readSignal, type Signal } from '../signals.ts'
import { TABLE_HZ } from '../sources/live-source.ts'
import type { Source } from '../sources/source.ts'
import type { ChangeLayout } from '../use-layout.ts'
import { Variables } from '../variables.tsx'
import { MOST_AXES, unitsOf } from './axes.ts'
import { SIGNAL_TYPE } from './legend.tsx'
import { Plot } from './plot.tsx'
import { Timeline } from './timeline.ts'
import { Scrubber, Toolbar } from './toolbar.tsx'

const FRAME_MS = 25

interface ScopeProps {
  source: Source
  layout: Layout
  onChange: ChangeLayout
}

/** The variables of a source, beside plots that share one view of time and one cursor. */
export function Scope({ source, layout, onChange }: ScopeProps): ReactElement {
  const { plots, spanMs, until, fullScale } = layout
  const timeline = new Timeline(source, layout, onChange)
  const [cursor, setCursor] = useState<number>()
  const [marker, setMarker] = useState<number>()
  const [chosen, choose] = useState(Infinity)
  const target = Math.max(0, Math.min(chosen, plots.length - 1))

  useEffect(() => source.show(plots.flat(), { spanMs, until }), [source, plots, spanMs, until])
  // Figures are drawn at a pace that can be read. The lines do not wait for React.
  usePoll(useCallback(() => {}, []), 1000 / TABLE_HZ)
  const [painters] = useState(() => new Set<(range: TimeRange) => void>())
  const paint = useEffectEvent(() => {
    const { range } = timeline
    for (const painter of painters) painter(range)
  })
  // A long view that only scrolls moves by less than a pixel in most frames.
  const pauseMs = timeline.isFollowing ? Math.min(250, Math.max(FRAME_MS, spanMs / 1500)) : FRAME_MS
  useEffect(() => paintRepeatedly(() => paint(), () => pauseMs), [pauseMs, plots])

  const remove = useCallback((isIt: (signal: Signal) => boolean) =>
    onChange({ plots: without(plots, isIt) }), [plots, onChange])
  const add = useCallback((signal: Signal, place = target) => {
    const fits = unitsOf(source, [...plots[place] ?? [], signal]).length <= MOST_AXES
    onChange({ plots: withSignal(plots, signal, fits ? place : plots.length) })
    choose(fits ? place : plots.length)
  }, [source, plots, target, onChange])
  const addPlot = (): void => {
    onChange({ plots: [...plots, []] })
    choose(plots.length)
  }
  const removePlot = (place: number): void => onChange({ plots: plots.filter((_, i) => i !== place) })
  const dropOn = (place: number): Record<'onDragOver' | 'onDrop', (event: DragEvent) => void> => ({
    onDragOver: (event) => event.dataTransfer.types.includes(SIGNAL_TYPE) && event.preventDefault(),
    onDrop(event) {
      const signal = readSignal(event.dataTransfer.getData(SIGNAL_TYPE))
      if (signal !== undefined) add(signal, place)
    }
  })

  const time = source.isLive ? Infinity : timeline.timeAt(cursor ?? 1)
  return (
    <div className="scope wide" id="scope">
      <Variables source={source} time={time} plots={plots} onAdd={add} onRemove={remove} />
      <section className="panel plots" aria-label="Plots">
        <Toolbar {...{ source, layout, timeline, onChange }} onAddPlot={addPlot} />
        <div className="plot-list">
          {(plots.length > 0 ? plots : [[]]).map((signals, place) => (
            <div
              key={place}
              className={signals.length === 0 ? 'scope-plot empty' : 'scope-plot'}
              aria-current={plots.length > 1 && place === target}
              onPointerDown={() => choose(place)}
              onFocus={() => choose(place)}
              {...dropOn(place)}
            >
              {signals.length === 0
                ? <Empty onRemove={plots.length > 1 && (() => removePlot(place))} />
                : (
                    <Plot
                      {...{ source, signals, fullScale, marker, painters, timeline, cursor }}
                      onCursor={setCursor}
                      onMark={(share) => timeline.isFollowing || setMarker(timeline.timeAt(share))}
                      onRemove={(signal) => remove((other) => other === signal)}
                    />
                  )}
            </div>
          ))}
        </div>
        {plots.flat().length > 0 && (
          <Scrubber {...{ source, timeline, cursor, marker }} onUnmark={() => setMarker(undefined)} />
        )}
      </section>
    </div>
  )
}

function Empty({ onRemove }: { onRemove: false | (() => void) }): ReactElement {
  return (
    <>
      <p>Press <b>Plot</b> beside a variable, or drag one here.</p>
      {onRemove
        ? <button className="button small" onClick={onRemove}>Remove this plot</button>
        : <p className="hint">Drag across a plot to zoom in. Once it is paused, click it to measure from there.</p>}
    </>
  )
}
