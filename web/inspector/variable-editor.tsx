import type { WatchEvent } from 'pinet-mesh'
import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, type SyntheticEvent, useEffect, useRef, useState } from 'react'
import { bindText } from '../ui/bind-text.ts'
import { messageOf } from '../ui/units.ts'
import { format } from './format.ts'
import { parse, SYNTAX } from './parse.ts'

const LONGEST_EDIT = 100_000

/** Shows one variable's whole value, and asks its owner to take a new one. */
export function VariableEditor({ row, onClose }: { row: WatchEvent<unknown>, onClose: () => void }): ReactElement {
  const peer = usePeer()
  const dialog = useRef<HTMLDialogElement>(null)
  const [text, setText] = useState(() => format(row.value, LONGEST_EDIT))
  const [isCut] = useState(text.length > LONGEST_EDIT)
  const [problem, setProblem] = useState<string>()
  useEffect(() => dialog.current?.showModal(), [])

  const save = async (event: SyntheticEvent): Promise<void> => {
    event.preventDefault()
    try {
      if (text.trim() === '') return setProblem('The value is blank. To clear the variable, write undefined or null.')
      await peer?.vars.set(row.name, parse(text), { to: row.from.id })
      dialog.current?.close()
    } catch (thrown) {
      setProblem(messageOf(thrown))
    }
  }

  return (
    <dialog ref={dialog} className="panel" aria-label={`Edit ${row.name}`} onClose={onClose}>
      <form className="stack" onSubmit={(event) => void save(event)}>
        <div className="heading"><h2>{row.name}</h2><p className="hint">on {row.from.name}</p></div>
        <label className="field">
          Value
          <textarea rows={5} {...bindText(text, setText)} />
        </label>
        <p className="hint">{isCut ? 'This value is too long to show whole. You can still replace it.' : SYNTAX}</p>
        {problem && <p className="problem" role="alert">{problem}</p>}
        <div className="row">
          <button className="button primary">Set</button>
          <button className="button" type="button" onClick={() => dialog.current?.close()}>Cancel</button>
        </div>
      </form>
    </dialog>
  )
}
