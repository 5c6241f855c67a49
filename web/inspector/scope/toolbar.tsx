import { type ReactElement, useState } from 'react'
import { Icon } from '../../ui/icon.tsx'
import { formatDuration, formatTime } from '../../ui/units.ts'
import type { Layout } from '../layout.ts'
import { titleOf } from '../signals.ts'
import type { Source } from '../sources/source.ts'
import type { ChangeLayout } from '../use-layout.ts'
import { unitOf } from './axes.ts'
import { download, toCsv } from './csv.ts'
import type { Timeline } from './timeline.ts'

const SPANS_MS = [1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600].map((seconds) => seconds * 1000)

const ICONS = {
  pause: 'M9 6v12m6-12v12',
  resume: 'M8 5.5v13l10.5-6.5z',
  out: 'M6 12h12',
  in: 'M6 12h12m-6-6v12',
  save: 'M12 4v11m-4.5-4 4.5 4.5 4.5-4.5M5 19.5h14'
}

interface ToolbarProps {
  source: Source
  layout: Layout
  timeline: Timeline
  onChange: ChangeLayout
  onAddPlot: () => void
}

export function Toolbar({ source, layout, timeline, onChange, onAddPlot }: ToolbarProps): ReactElement {
  const { spanMs, fullScale } = layout
  const { isFollowing } = timeline
  const signals = layout.plots.flat()
  const [isSaving, setSaving] = useState(false)
  const [isThinned, setThinned] = useState(false)

  const save = async (): Promise<void> => {
    const { range } = timeline
    setSaving(true)
    setThinned(!await source.complete(range))
    const columns = signals.map((signal) => {
      const unit = unitOf(source, signal)
      return { title: titleOf(signal) + (unit && ` (${unit})`), trace: source.traceOf(signal) }
    })
    setSaving(false)
    download(`pinet-${new Date(range.from).toJSON().slice(0, 19).replaceAll(':', '-')}.csv`, toCsv(columns, range))
  }
  const setSpan = (text: string): void => text === 'all' ? timeline.showAll() : timeline.zoom(Number(text) / spanMs)
  const zoomButton = (way: 'in' | 'out', factor: number): ReactElement => (
    <button className="button" aria-label={`Zoom ${way}`} onClick={() => timeline.zoom(factor)}>
      <Icon path={ICONS[way]} />
    </button>
  )
  const cannotSave = signals.length === 0 || isSaving

  return (
    <div className="toolbar">
      {source.isLive && (
        <button className={isFollowing ? 'button run' : 'button run primary'} onClick={() => timeline.togglePause()}>
          <Icon path={isFollowing ? ICONS.pause : ICONS.resume} />
          {isFollowing ? 'Pause' : 'Go live'}<span className="sr-only"> plots</span>
        </button>
      )}
      <div className="zoom">
        {zoomButton('out', 2)}
        <select aria-label="Time shown" value={spanMs} onChange={({ target }) => setSpan(target.value)}>
          {[...new Set([...SPANS_MS, spanMs])].sort((a, b) => a - b).map((ms) => (
            <option key={ms} value={ms}>{formatDuration(ms)}</option>
          ))}
          <option value="all">All</option>
        </select>
        {zoomButton('in', 0.5)}
      </div>
      <span className="spacer" />
      <button
        className="button"
        title="Axes reach from each variable's min to its max"
        aria-pressed={fullScale}
        onClick={() => onChange({ fullScale: !fullScale })}
      >
        Full scale
      </button>
      <button className="button" disabled={layout.plots.at(-1)?.length === 0} onClick={onAddPlot}>Add plot</button>
      <button className="button" aria-label="Save as CSV" disabled={cannotSave} onClick={() => void save()}>
        <Icon path={ICONS.save} />{isSaving ? 'Fetching…' : 'CSV'}
      </button>
      {isThinned && <p className="hint" role="status">Not all the history came, so the file may lack some samples.</p>}
    </div>
  )
}

interface ScrubberProps {
  source: Source
  timeline: Timeline
  cursor: number | undefined
  marker: number | undefined
  onUnmark: () => void
}

/** Where the view lies in all the time that is known, and the time at the cursor. */
export function Scrubber({ source, timeline, cursor, marker, onUnmark }: ScrubberProps): ReactElement {
  const { from, to } = source.extent()
  const time = timeline.timeAt(cursor ?? 1)
  const isNow = timeline.isFollowing && cursor === undefined
  return (
    <div className="scrubber">
      <input
        type="range"
        aria-label="Position in time"
        aria-valuetext={formatTime(timeline.range.to)}
        min={Math.min(0, from + timeline.view.spanMs - to, -1)}
        max={0}
        step="any"
        value={timeline.range.to - to}
        onChange={({ target }) => timeline.moveTo(source.extent().to + target.valueAsNumber)}
      />
      {marker !== undefined && (
        <button className="button small" title="Remove the marker" onClick={onUnmark}>
          Δ {formatDuration(time - marker)} <span aria-hidden="true">×</span>
        </button>
      )}
      <time className="mono">{isNow && <span className="dot" />}{formatTime(time, isNow ? 0 : 3)}</time>
    </div>
  )
}
