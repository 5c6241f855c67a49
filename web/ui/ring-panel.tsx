import type { DhtLookup, Peer } from 'pinet-mesh'
import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useCallback, useState } from 'react'
import { bindText } from './bind-text.ts'
import { usePoll } from './poll.ts'
import { HOP_MS, RingPicture } from './ring-picture.tsx'
import { messageOf, plural } from './units.ts'

interface RingPanelProps {
  example: { key: string, value: string }
  /** Between the field's text and a stored value. */
  parse: (text: string) => unknown
  format: (value: unknown) => string
  /** Where the page can end a peer. */
  kill?: (name: string) => Promise<void>
}

interface Outcome {
  readonly run: number
  readonly lookup?: DhtLookup
  readonly note?: string
  readonly problem?: string
}

/** Stores and reads a key, and shows the lookup that finds its owner. */
export function RingPanel({ example, parse, format, kill }: RingPanelProps): ReactElement {
  const peer = usePeer()
  const members = usePoll(useCallback(() => membersOf(peer), [peer]), 500) ?? []
  const [key, setKey] = useState(example.key)
  const [text, setText] = useState(example.value)
  const [isBusy, setBusy] = useState(false)
  const [{ run, lookup, note, problem }, setOutcome] = useState<Outcome>({ run: 0 })
  const owner = members.find(({ id }) => id === lookup?.owner.id)

  const attempt = async (work: (peer: Peer) => Promise<string>): Promise<void> => {
    if (peer === undefined || isBusy) return
    setBusy(true)
    try {
      const note = await work(peer)
      const lookup = await peer.dht.lookup(key)
      setOutcome({ run: run + 1, lookup, note })
    } catch (thrown) {
      setOutcome({ run, problem: messageOf(thrown) })
    }
    setBusy(false)
  }
  const store = (): void => void attempt(async (peer) => {
    const value = parse(text)
    await peer.dht.set(key, value)
    return `Stored ${format(value)}`
  })
  const read = (): void => void attempt(async (peer) => {
    const value = await peer.dht.get(key)
    return value === undefined ? 'Nothing is stored under that key' : `Read ${format(value)}`
  })
  const killOwner = (): void => {
    if (owner === undefined) return
    void kill?.(owner.name)
    setOutcome({ run, lookup, note: `Killed ${owner.name}. Now read the key back.` })
  }

  return (
    <div className={members.length === 0 && !lookup ? 'ring-panel empty' : 'ring-panel'}>
      <figure>
        <RingPicture members={members} lookup={lookup} run={run} />
        <figcaption className="hint">
          <span>{plural(members.length, 'member')}</span>
          {['key', 'owner', 'copy'].map((role) => <span key={role}><i className={role} />{role}</span>)}
        </figcaption>
      </figure>
      <div className="stack">
        <div className="row">
          <label className="field">Key<input {...bindText(key, setKey)} /></label>
          <label className="field">Value<input {...bindText(text, setText)} /></label>
        </div>
        <div className="row">
          <button className="button primary" disabled={members.length === 0 || !text} onClick={store}>Store</button>
          {kill && <button className="button" aria-disabled={!owner} onClick={killOwner}>Kill its owner</button>}
          <button className="button" disabled={members.length === 0} onClick={read}>Read</button>
        </div>
        <p className="outcome" role="status">{isBusy ? 'Asking the ring…' : note}</p>
        {problem && <p className="problem" role="alert">{problem}</p>}
        {lookup && <Steps key={run} lookup={lookup} />}
        {members.length === 0 && <p className="hint">No peer in reach has called <code>dht.join()</code>.</p>}
        {members.length > 0 && run === 0 && <p className="hint">Store or read a key to follow its lookup.</p>}
      </div>
    </div>
  )
}

function Steps({ lookup: { path, replicas } }: { lookup: DhtLookup }): ReactElement {
  const after = (hops: number): { animationDelay: string } => ({ animationDelay: `${hops * HOP_MS}ms` })
  return (
    <ol className="steps" aria-label="The lookup">
      {path.map(({ name }, i) => (
        <li key={i} style={after(i)}>
          <i>{i + 1}</i>
          <span>
            {i === 0 ? 'This page asks' : 'The lookup goes on to'} <b>{name}</b>{i === path.length - 1 && ', the owner'}
          </span>
        </li>
      ))}
      <li style={after(path.length)}>
        <i className="copy" />
        <span>Copies on {replicas.map(({ name }) => name).join(', ')}</span>
      </li>
    </ol>
  )
}

/** A guest whose invite does not cover the DHT sees no ring. */
function membersOf(peer: Peer | undefined): DhtLookup['path'] {
  try {
    return peer?.dht.ring().members ?? []
  } catch {
    return []
  }
}
