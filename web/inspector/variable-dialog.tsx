import { type ReactElement, type SyntheticEvent, useEffect, useRef, useState } from 'react'
import { bindText } from '../ui/bind-text.ts'
import { formatDuration, messageOf } from '../ui/units.ts'
import { format } from './format.ts'
import { parse, SYNTAX } from './parse.ts'
import type { Row } from './sources/source.ts'

const LONGEST_EDIT = 100_000

/** Shows one variable's labels and its exact value. If it is writable, asks its owner to take a new one. */
export function VariableDialog({ row, onClose }: { row: Row, onClose: () => void }): ReactElement {
  const { name, owner, write, labels: { unit, min, max, description, historyMs } } = row
  const dialog = useRef<HTMLDialogElement>(null)
  const [text, setText] = useState(() => format(row.value, LONGEST_EDIT))
  const [isCut] = useState(text.length > LONGEST_EDIT)
  const [problem, setProblem] = useState<string>()
  useEffect(() => dialog.current?.showModal(), [])

  const save = async (event: SyntheticEvent): Promise<void> => {
    event.preventDefault()
    try {
      if (text.trim() === '') return setProblem('The value is blank. To clear the variable, write undefined or null.')
      await write?.(parse(text))
      dialog.current?.close()
    } catch (thrown) {
      setProblem(messageOf(thrown))
    }
  }

  const facts = [
    owner && `on ${owner}`,
    [min !== undefined && `from ${min}`, max !== undefined && `to ${max}`, unit].filter(Boolean).join(' '),
    historyMs !== undefined && `${formatDuration(historyMs)} of history`,
    !write && 'read-only'
  ]
  const help = isCut ? `This value is too long to show whole.${write ? ' You can still replace it.' : ''}` : write && SYNTAX
  return (
    <dialog ref={dialog} className="panel" aria-label={write ? `Edit ${name}` : name} onClose={onClose}>
      <form className="stack" onSubmit={(event) => void save(event)}>
        <div className="heading"><h2>{name}</h2><p className="hint">{facts.filter(Boolean).join(' · ')}</p></div>
        {description && <p>{description}</p>}
        <label className="field">
          Value
          <textarea rows={5} readOnly={!write} {...bindText(text, setText)} />
        </label>
        {help && <p className="hint">{help}</p>}
        {problem && <p className="problem" role="alert">{problem}</p>}
        <div className="row">
          {write && <button className="button primary">Set</button>}
          <button className="button" type="button" onClick={() => dialog.current?.close()}>
            {write ? 'Cancel' : 'Close'}
          </button>
        </div>
      </form>
    </dialog>
  )
}
