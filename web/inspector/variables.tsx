import type { WatchEvent } from 'pinet-mesh'
import { usePeer } from 'pinet-mesh/react'
import { type ComponentProps, memo, type ReactElement, useCallback, useEffect, useState } from 'react'
import { bindText } from '../ui/bind-text.ts'
import { Chart, type Series } from '../ui/chart.tsx'
import { usePoll } from '../ui/poll.ts'
import { messageOf, plural } from '../ui/units.ts'
import { preview } from './format.ts'
import { VariableEditor } from './variable-editor.tsx'

type Row = WatchEvent<unknown> & { readonly key: string }

/** The table is drawn at this pace and a page at a time, however many variables change however fast. */
const REFRESH_HZ = 5
const PAGE = 50

function useRows(): { rows: ReadonlyMap<string, Row>, problem?: string } {
  const peer = usePeer()
  const [rows] = useState(() => new Map<string, Row>())
  const [problem, setProblem] = useState<string>()
  useEffect(() => {
    try {
      return peer?.vars.watch('**', (value: unknown, context) => {
        const key = `${context.name}\0${context.from.name}`
        rows.set(key, { ...context, key, value })
      }, { maxHz: REFRESH_HZ }).unsubscribe
    } catch (thrown) {
      setProblem(messageOf(thrown))
    }
  }, [peer, rows])
  usePoll(useCallback(() => {}, []), 1000 / REFRESH_HZ)
  return { rows, problem }
}

/** What a plot shows of a value. */
function toNumber(value: unknown): number | undefined {
  return ['number', 'bigint', 'boolean'].includes(typeof value) ? Number(value) : undefined
}

function seriesOf({ from, value, stale }: Row): Series {
  return { label: from.name, color: 'var(--sun)', value: stale ? undefined : toNumber(value) }
}

function action(verb: string, name: string): ComponentProps<'button'> {
  return { className: 'button small', 'aria-label': `${verb} ${name}`, children: verb }
}

export const Variables = memo(function Variables(): ReactElement {
  const { rows, problem } = useRows()
  const [filter, setFilter] = useState('')
  const [wantedPage, setPage] = useState(0)
  const [plotted, setPlotted] = useState<string[]>([])
  const [editing, setEditing] = useState<string>()

  const needle = filter.trim().toLowerCase()
  const keys = [...rows.keys()].filter((key) => key.toLowerCase().includes(needle)).sort()
  const pages = Math.max(1, Math.ceil(keys.length / PAGE))
  const page = Math.min(wantedPage, pages - 1)
  const pick = (chosen: string[]): Row[] => chosen.flatMap((key) => rows.get(key) ?? [])
  const edited = editing === undefined ? undefined : rows.get(editing)
  const flip = (key: string): void =>
    setPlotted(plotted.includes(key) ? plotted.filter((other) => other !== key) : [...plotted, key])

  return (
    <section className="panel stack" aria-label="Variables">
      <div className="heading">
        <h2>Variables</h2>
        <p className="hint">{plural(keys.length, 'variable')}</p>
        <input type="search" aria-label="Filter variables" placeholder="Filter" {...bindText(filter, setFilter)} />
      </div>
      {problem && <p className="problem">{problem}</p>}
      <div className="scroller" tabIndex={0}>
        <table>
          <thead>
            <tr><th>Name</th><th className="peer">Owner</th><th>Value</th><th className="actions">Actions</th></tr>
          </thead>
          <tbody>
            {pick(keys.slice(page * PAGE, (page + 1) * PAGE)).map(({ key, name, from, value, stale }) => (
              <tr key={key} data-stale={stale}>
                <th scope="row" className="mono">{name}</th>
                <td>{from.name}</td>
                <td className="mono">{stale && <span className="stale-tag">stale</span>} {preview(value)}</td>
                <td className="actions">
                  {(toNumber(value) !== undefined || plotted.includes(key)) && (
                    <button {...action('Plot', name)} aria-pressed={plotted.includes(key)} onClick={() => flip(key)} />
                  )}
                  <button {...action('Edit', name)} disabled={stale} onClick={() => setEditing(key)} />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {pages > 1 && (
        <div className="heading">
          <p className="hint">Page {page + 1} of {pages}</p>
          <button className="button small" disabled={page === 0} onClick={() => setPage(page - 1)}>Previous</button>
          <button className="button small" disabled={page === pages - 1} onClick={() => setPage(page + 1)}>Next</button>
        </div>
      )}
      {edited && <VariableEditor key={edited.key} row={edited} onClose={() => setEditing(undefined)} />}
      {plotted.length > 0 && (
        <div className="plots">
          {pick(plotted).map((row) => <Chart key={row.key} title={row.name} series={[seriesOf(row)]} />)}
        </div>
      )}
    </section>
  )
})
