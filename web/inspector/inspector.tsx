import { usePeer, useStatus } from 'pinet-mesh/react'
import { type ReactElement, useMemo, useState } from 'react'
import { ConnectForm } from '../ui/connect-form.tsx'
import { ConnectionNotice } from '../ui/connection-notice.tsx'
import { usePoll } from '../ui/poll.ts'
import { RingPanel } from '../ui/ring-panel.tsx'
import { createSurvey } from '../ui/survey.ts'
import type { Target } from '../ui/target.ts'
import { CallForm, type Callee } from './call-form.tsx'
import { preview } from './format.ts'
import { parse } from './parse.ts'
import { TopicLog } from './topic-log.tsx'
import { Topology } from './topology.tsx'
import { Variables } from './variables.tsx'

export function Inspector({ target }: { target: Target }): ReactElement {
  const peer = usePeer()
  const { status, error } = useStatus()
  const { peers = [], links = [] } = usePoll(useMemo(() => createSurvey(peer), [peer]), 1000) ?? {}
  const [callee, setCallee] = useState<Callee>({ handler: '', to: '' })
  const pick = (chosen: Callee): void => {
    setCallee(chosen)
    document.querySelector<HTMLElement>('.call textarea')?.focus()
  }
  return (
    <main className="board">
      {status !== 'online' && error && (
        <div className="panel stack wide"><ConnectionNotice /><ConnectForm target={target} /></div>
      )}
      {status === 'online' && error && <p className="problem wide" role="alert">{error.message}</p>}
      <Topology peers={peers} links={links} onHandler={pick} />
      <Variables />
      <CallForm peers={peers} callee={callee} onChange={setCallee} />
      <TopicLog />
      <section className="panel stack wide" aria-label="Ring">
        <h2>Ring</h2>
        <RingPanel example={{ key: '', value: '' }} parse={parse} format={preview} />
      </section>
    </main>
  )
}
