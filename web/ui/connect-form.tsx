import { type ReactElement, type SyntheticEvent, useState } from 'react'
import { bindText } from './bind-text.ts'
import { type Target, writeTarget } from './target.ts'

const INVITE = /^\s*pinet\d+_/

/** Puts an address and a credential in the fragment, which the page then follows. */
export function ConnectForm({ target }: { target?: Target }): ReactElement {
  const [address, setAddress] = useState(target?.connect.join(' ') ?? '')
  const [credential, setCredential] = useState(target?.invite ?? target?.secret ?? '')
  const [network, setNetwork] = useState(target?.network ?? '')

  const submit = (event: SyntheticEvent): void => {
    event.preventDefault()
    // A browser has only WebSockets, so here `host:port` can mean nothing else.
    const connect = address.trim().split(/[\s,]+/).map((text) => text.includes('/') ? text : `ws://${text}`)
    const key = INVITE.test(credential) ? { invite: credential.trim() } : { secret: credential }
    location.hash = writeTarget({ connect, ...key, network: network.trim() })
    scrollTo(0, 0)
  }

  return (
    <form className="stack" autoComplete="off" onSubmit={submit}>
      <label className="field">
        Address of a peer's WebSocket listener
        <input required placeholder="ws://car.local:4001" {...bindText(address, setAddress)} />
      </label>
      <div className="row">
        <label className="field">
          Invite or secret
          <input type="password" autoComplete="off" {...bindText(credential, setCredential)} />
        </label>
        <label className="field">
          Network
          <input placeholder="default" {...bindText(network, setNetwork)} />
        </label>
        <button className="button primary">Connect</button>
      </div>
      <p className="hint">
        They stay in the fragment of this page's URL, which no server sees. The browser's history does keep it, so on a
        shared computer use an invite.
      </p>
    </form>
  )
}
