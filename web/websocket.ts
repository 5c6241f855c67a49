import { messageOf, PinetError } from '../src/base/errors.ts'
import { nextTurn } from '../src/base/turn.ts'
import { explainDialFailure } from '../src/link/index.ts'
import type { Address } from '../src/transport/index.ts'
import type { Pipe, PipeKind } from '../src/stack/pipe.ts'
import { DialPaths } from './dial-paths.ts'
import { BLOCKED_BY_POLICY, isMixedContent, MIXED_CONTENT } from './reach.ts'

/**
 * The browser's WebSocket, compatible on the wire with `@libp2p/websockets`. Where the browser itself forbids a dial,
 * waiting will not help, so `report` is told, once for each address.
 */
export function webSockets(report: (error: PinetError) => void): PipeKind {
  const paths = new DialPaths()
  const reported = new Set<string>()
  return {
    name: 'websocket',
    schemes: ['ws', 'wss'],
    async open(address, signal) {
      const dial = paths.next(address)
      try {
        const pipe = await openSocket(address, dial.url, signal)
        dial.ended(true)
        return pipe
      } catch (thrown) {
        if (!signal.aborted) dial.ended(false)
        if (thrown instanceof Forbidden && !reported.has(address.url)) {
          reported.add(address.url)
          report(explainDialFailure(address, thrown))
        }
        throw thrown
      }
    }
  }
}

class Forbidden extends PinetError {
  constructor(why: string) {
    super('UNREACHABLE', why)
  }
}

async function openSocket(address: Address, url: string, signal: AbortSignal): Promise<Pipe> {
  signal.throwIfAborted()
  const done = new AbortController()
  let socket: WebSocket | undefined
  let failure = new Error('The WebSocket did not open')
  globalThis.addEventListener?.('securitypolicyviolation', ({ blockedURI, disposition }) => {
    // A browser may leave the path out.
    const isThisDial = blockedURI.startsWith('ws') && new URL(url).href.startsWith(blockedURI)
    if (isThisDial && disposition === 'enforce') failure = new Forbidden(BLOCKED_BY_POLICY)
  }, { signal: done.signal })
  try {
    const opening = socket = new WebSocket(url)
    opening.binaryType = 'arraybuffer'
    return await new Promise((resolve, reject) => {
      opening.onopen = () => resolve(pipeOf(opening))
      // A dial that the page's policy blocks gets an error and never closes.
      opening.onerror = opening.onclose = reject
      signal.addEventListener('abort', reject, { signal: done.signal })
    })
  } catch (thrown) {
    if (socket === undefined) {
      failure = new Forbidden(isMixedContent(address) ? MIXED_CONTENT : `the browser refused it: ${messageOf(thrown)}`)
    }
    socket?.close()
    // The policy's event may come just after the socket's.
    await nextTurn()
    throw failure
  } finally {
    done.abort()
  }
}

function pipeOf(socket: WebSocket): Pipe {
  const close = (): void => socket.close()
  return {
    attach(sink) {
      socket.onmessage = ({ data }) => data instanceof ArrayBuffer ? sink.data(new Uint8Array(data)) : close()
      socket.onclose = sink.end
    },
    // A browser's socket has no drain event. The link's window bounds what is written.
    write(bytes, pieceBytes = Infinity) {
      for (let at = 0; at < bytes.length && socket.readyState === socket.OPEN;) {
        socket.send(bytes.subarray(at, at += pieceBytes) as Uint8Array<ArrayBuffer>)
      }
      return true
    },
    close,
    destroy: close
  }
}
