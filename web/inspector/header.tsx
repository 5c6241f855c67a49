import { type ReactElement, type ReactNode, useRef } from 'react'
import { Brand, ThemeSwitch } from '../ui/masthead.tsx'
import { formatDuration } from '../ui/units.ts'
import type { Recording } from './use-recording.ts'

interface HeaderProps {
  recording: Recording
  /** Says what the page is connected to. A recording that is open takes its place. */
  children?: ReactNode
}

export function Header({ recording, children }: HeaderProps): ReactElement {
  const { source, progress, problem, open, close } = recording
  const picker = useRef<HTMLInputElement>(null)
  const { from = 0, to = 0 } = source?.extent() ?? {}
  return (
    <>
      <header>
        <h1><Brand /> <span>inspector</span></h1>
        <div className="connection">
          {source
            ? (
                <>
                  <p className="mono address">{source.name}</p>
                  <p className="hint">{new Date(from).toLocaleString()} · {formatDuration(to - from)}</p>
                  <button className="button small last" onClick={close}>Close recording</button>
                </>
              )
            : children}
        </div>
        <button className="button small" onClick={() => picker.current?.click()}>
          {progress === undefined ? <span>Open<span className="roomy"> a recording</span></span> : `Reading ${Math.round(100 * progress)}%`}
        </button>
        <input
          ref={picker}
          type="file"
          hidden
          onChange={({ target }) => {
            open(target.files?.[0])
            target.value = ''
          }}
        />
        <ThemeSwitch />
      </header>
      {problem && <p className="problem notice" role="alert">{problem}</p>}
      {source?.warnings.map((warning) => <p key={warning} className="warning notice" role="status">{warning}</p>)}
    </>
  )
}
