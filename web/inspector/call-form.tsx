import { type PeerDetails, PinetError } from 'pinet-mesh'
import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, type SyntheticEvent, useRef, useState } from 'react'
import { bindText } from '../ui/bind-text.ts'
import { formatMs, messageOf } from '../ui/units.ts'
import { format } from './format.ts'
import { parse, SYNTAX } from './parse.ts'

export interface Callee {
  readonly handler: string
  /** A peer's id, or empty for the nearest. */
  readonly to: string
}

const LONGEST_RESULT = 20_000
const MOST_ITEMS = 100

interface CallFormProps {
  peers: PeerDetails[]
  callee: Callee
  onChange: (callee: Callee) => void
}

export function CallForm({ peers, callee, onChange }: CallFormProps): ReactElement {
  const peer = usePeer()
  const [input, setInput] = useState('')
  const [isStream, setStream] = useState(false)
  const [outcome, setOutcome] = useState<{ note?: string, lines?: string[], problem?: string }>({})
  const running = useRef<AbortController>(undefined)

  const submit = async (event: SyntheticEvent): Promise<void> => {
    event.preventDefault()
    if (peer === undefined) return
    running.current?.abort()
    const { signal } = running.current = new AbortController()
    const options = { to: callee.to || undefined, signal }
    const name = callee.handler.trim()
    const startedAt = performance.now()
    const lines: string[] = []
    setOutcome({ note: 'Waiting…' })
    try {
      const value = parse(input)
      const items = isStream ? peer.stream(name, value, options) : [await peer.call(name, value, options)]
      for await (const item of items) {
        if (lines.push(format(item, isStream ? LONGEST_RESULT / 10 : LONGEST_RESULT)) === MOST_ITEMS) break
        setOutcome({ note: 'Waiting…', lines })
      }
      const took = formatMs(performance.now() - startedAt)
      const note = lines.length === MOST_ITEMS ? `Stopped after ${MOST_ITEMS} items` : `Answered in ${took}`
      setOutcome({ note, lines })
    } catch (thrown) {
      const code = thrown instanceof PinetError ? `${thrown.code}: ` : ''
      if (!signal.aborted) setOutcome({ lines, problem: code + messageOf(thrown) })
    }
  }

  const setHandler = (handler: string): void => onChange({ ...callee, handler })
  const hasLeft = callee.to !== '' && !peers.some(({ id }) => id === callee.to)
  const offered = new Set(peers.filter(({ id }) => !callee.to || id === callee.to).flatMap(({ handlers }) => handlers))
  return (
    <section className="panel call" aria-label="Call a handler">
      <form className="stack" onSubmit={(event) => void submit(event)}>
        <h2>Call a handler</h2>
        <div className="row">
          <label className="field">
            Handler
            <input required list="handlers" {...bindText(callee.handler, setHandler)} />
          </label>
          <label className="field">
            On
            <select value={callee.to} onChange={({ target }) => onChange({ ...callee, to: target.value })}>
              <option value="">the nearest</option>
              {hasLeft && <option value={callee.to}>a peer that left</option>}
              {peers.slice(1).map(({ id, name }) => <option key={id} value={id}>{name}</option>)}
            </select>
          </label>
        </div>
        <datalist id="handlers">
          {[...offered].slice(0, 500).map((name) => <option key={name} value={name} />)}
        </datalist>
        <label className="field">
          Input
          <textarea rows={3} placeholder={SYNTAX} {...bindText(input, setInput)} />
        </label>
        <div className="heading">
          <button className="button primary">Call</button>
          <label className="check">
            <input type="checkbox" checked={isStream} onChange={() => setStream(!isStream)} />It streams
          </label>
          <p className="hint" role="status">{outcome.note}</p>
        </div>
        {Boolean(outcome.lines?.length) && <pre className="result" tabIndex={0}>{outcome.lines?.join('\n')}</pre>}
        {outcome.problem && <p className="problem" role="alert">{outcome.problem}</p>}
      </form>
    </section>
  )
}
