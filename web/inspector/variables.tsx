import { memo, type ReactElement, useCallback, useState } from 'react'
import { bindText } from '../ui/bind-text.ts'
import { Icon } from '../ui/icon.tsx'
import { usePoll } from '../ui/poll.ts'
import { plural } from '../ui/units.ts'
import { preview } from './format.ts'
import type { Plots } from './layout.ts'
import { colourOf, draggable } from './scope/legend.tsx'
import { fieldAt, isPlottable, plottableFields, type Signal, titleOf } from './signals.ts'
import { TABLE_HZ } from './sources/live-source.ts'
import type { Row, Source } from './sources/source.ts'
import { VariableDialog } from './variable-dialog.tsx'

/** The table is drawn at a fixed pace and a page at a time, however many variables change however fast. */
const PAGE = 50

const ICONS = {
  edit: 'M5 19l1-4.5L16 4.5 19.5 8l-10 10zm9-12.5 3.5 3.5',
  fields: 'm9.5 6.5 5.5 5.5-5.5 5.5'
}

interface VariablesProps {
  source: Source
  /** For a recording, the time whose values are shown. */
  time: number
  plots: Plots
  onAdd: (signal: Signal) => void
  onRemove: (isIt: (signal: Signal) => boolean) => void
}

export const Variables = memo(function Variables({ source, time, plots, onAdd, onRemove }: VariablesProps) {
  usePoll(useCallback(() => {}, []), 1000 / TABLE_HZ)
  const [filter, setFilter] = useState('')
  const [wantedPage, setPage] = useState(0)
  const [unfolded, setUnfolded] = useState<string[]>([])
  const [opened, open] = useState<string>()

  const all = source.rows(time)
  const needle = filter.trim().toLowerCase()
  const rows = needle ? all.filter(({ name, owner }) => `${name}\0${owner}`.toLowerCase().includes(needle)) : all
  const pages = Math.max(1, Math.ceil(rows.length / PAGE))
  const page = Math.min(wantedPage, pages - 1)
  const openedRow = opened === undefined ? undefined : all.find(({ key }) => key === opened)

  const plotted = new Map(plots.flatMap((signals) => signals.map((signal, place) =>
    [JSON.stringify([source.rowOf(signal)?.key, signal.path]), { signal, place }] as const)))

  const line = (row: Row, path: string[]): ReactElement => {
    const { key, name, owner, stale, labels } = row
    const id = JSON.stringify([key, path])
    const value = fieldAt(row.value, path)
    const shown = plotted.get(id)
    const isShared = source.rowOf({ name, path })?.key !== key ||
      all.some((other) => other.name === name && other.key !== key && !other.stale)
    const signal = { name, path, owner: isShared ? owner : undefined }
    const dragging = isPlottable(value) && draggable(signal)
    const isUnfolded = unfolded.includes(key)
    const fold = (): void => setUnfolded(isUnfolded ? unfolded.filter((other) => other !== key) : [...unfolded, key])
    return (
      <tr key={id} className={path.length > 0 ? 'inner' : ''} data-stale={stale} {...dragging}>
        <th scope="row" className="mono" title={labels.description ?? name}>
          {path.length > 0 ? `.${path.join('.')}` : <button onClick={() => open(key)}>{name}</button>}
        </th>
        <td className="peer" title={owner}>{path.length === 0 && owner}</td>
        <td className="mono value">
          {stale && path.length === 0 && <span className="stale-tag">stale</span>} {preview(value)}
          {labels.unit && isPlottable(value) && <small> {labels.unit}</small>}
        </td>
        <td className="actions">
          {path.length === 0 && row.write && (
            <button className="tool" title="Edit" aria-label={`Edit ${name}`} disabled={stale} onClick={() => open(key)}>
              <Icon path={ICONS.edit} />
            </button>
          )}
          {isPlottable(value) || shown
            ? (
                <button
                  className="button small"
                  aria-label={`Plot ${titleOf(signal)}`}
                  aria-pressed={shown !== undefined}
                  style={shown && { background: colourOf(shown.place) }}
                  onClick={() => shown ? onRemove((other) => other === shown.signal) : onAdd(signal)}
                >
                  Plot
                </button>
              )
            : plottableFields(value, 1).length > 0 && (
              <button className="button small" aria-label={`Fields of ${name}`} aria-expanded={isUnfolded} onClick={fold}>
                <Icon path={ICONS.fields} />
              </button>
            )}
        </td>
      </tr>
    )
  }

  return (
    <section className="panel variables" aria-label="Variables">
      <div className="heading">
        <h2>Variables</h2>
        <p className="hint">{plural(rows.length, 'variable')}</p>
        <input type="search" aria-label="Filter variables" placeholder="Filter" {...bindText(filter, setFilter)} />
      </div>
      {source.problem && <p className="problem">{source.problem}</p>}
      <div className="scroller" tabIndex={0}>
        <table>
          <thead>
            <tr>
              <th>Name</th><th className="peer">Owner</th><th className="value">Value</th>
              <th className="actions"><span className="sr-only">Actions</span></th>
            </tr>
          </thead>
          <tbody>
            {rows.slice(page * PAGE, (page + 1) * PAGE).flatMap((row) =>
              [[], ...unfolded.includes(row.key) ? plottableFields(row.value) : []].map((path) => line(row, path)))}
          </tbody>
        </table>
        {rows.length === 0 && <p className="hint">{needle ? 'None fits the filter.' : 'No peer in reach has one.'}</p>}
      </div>
      {pages > 1 && (
        <div className="heading">
          <p className="hint">Page {page + 1} of {pages}</p>
          <button className="button small" disabled={page === 0} onClick={() => setPage(page - 1)}>Previous</button>
          <button className="button small" disabled={page === pages - 1} onClick={() => setPage(page + 1)}>Next</button>
        </div>
      )}
      {openedRow && <VariableDialog key={openedRow.key} row={openedRow} onClose={() => open(undefined)} />}
    </section>
  )
})
