import type { Connection, Stream } from '@libp2p/interface'
import { PinetError } from '../base/errors.ts'
import { addressOf, formatUrl } from '../transport/index.ts'
import { Acceptor } from './acceptor.ts'
import { type Connector, type ConnectorInit, PROTOCOL } from './connector.ts'
import type { Remote } from './handshake.ts'
import type { Carrier } from './path.ts'

/** What a runtime that can be dialled supplies. A page cannot be, so its bundle is without that code. */
export interface Accepting {
  readonly acceptInbound?: typeof acceptInbound
}

interface InboundInit extends ConnectorInit {
  readonly connector: Connector
  onAccept(remote: Remote, carrier: Carrier): void
  onRefusal(address: string, reason: PinetError): void
}

/** From now on, takes each connection that another peer opens through the handshake. */
export async function acceptInbound(init: InboundInit): Promise<void> {
  const { libp2p, guard } = init.network
  const onStream = (stream: Stream, connection: Connection): void => void accept(init, connection, stream)
  await libp2p.handle?.(PROTOCOL, onStream, { runOnLimitedConnection: true, maxInboundStreams: 2 })
  if (guard === undefined) return
  libp2p.addEventListener?.('connection:open', ({ detail: connection }) => {
    const isDirect = guard.of(connection)?.direct !== undefined
    if (connection.direction === 'inbound' && isDirect) void accept(init, connection)
  })
}

async function accept(
  { connector, limits, admit, onAccept, onRefusal }: InboundInit,
  connection: Connection,
  stream?: Stream
): Promise<void> {
  const { signal, done } = connector.attempt(limits.handshakeMs)
  const { carrier, init } = connector.begin(connection, stream, 'inbound', describe(connection), signal)
  const handshake = new Acceptor(init)
  try {
    const remote = await handshake.accept((proved, asked) => {
      admit(proved, asked)
      carrier.guarded?.admit()
    })
    // Others may have taken the last place, or an invite may have been revoked, since the check above.
    admit(remote, true)
    signal.throwIfAborted()
    onAccept(remote, carrier)
  } catch (thrown) {
    const isNews = thrown instanceof PinetError && !(thrown.code === 'WRONG_NETWORK' && handshake.wasFound)
    if (isNews && !signal.aborted) onRefusal(carrier.address, thrown)
    carrier.release()
  } finally {
    done()
  }
}

function describe({ remoteAddr }: Connection): string {
  try {
    const from = addressOf(remoteAddr)
    return from.scheme === 'other' ? from.url : formatUrl(from)
  } catch {
    return 'an unknown address'
  }
}
