import type { NoiseComponents } from '@chainsafe/libp2p-noise'
import type { MessageStream, PrivateKey, StreamMuxer } from '@libp2p/interface'
import { select } from '@libp2p/multistream-select'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { abortQuietly, addressOf, type Connection, type Network } from '../src/transport/index.ts'
import { DIRECT, directMuxer } from '../src/stack/direct-muxer.ts'
import { ConnectionGuard } from '../src/stack/guard.ts'
import { silentLogger } from '../src/stack/logger.ts'
import { leanNoise } from '../src/stack/noise.ts'
import { PipeConnection, type PipeKind } from '../src/stack/pipe.ts'

const YAMUX = '/yamux/1.0.0'

/**
 * The half of libp2p that a page needs: its Noise and yamux modules, put together to dial. A whole node would add a
 * third to the bundle, for a peer store, listeners and routing that a page never uses. The wire is the same.
 */
export function createClient(
  privateKey: PrivateKey,
  pipes: PipeKind,
  handshakeMs: number
): Pick<Network, 'libp2p' | 'dial' | 'guard'> {
  const peerId = peerIdFromPrivateKey(privateKey)
  const guard = new ConnectionGuard(handshakeMs)
  const muxers = new Map([directMuxer(), { ...directMuxer(), protocol: YAMUX }].map((muxer) => [muxer.protocol, muxer]))
  // Noise asks the upgrader only for the muxers, which it then agrees on inside its handshake.
  const upgrader = { getStreamMuxers: () => muxers } as NoiseComponents['upgrader']
  const encrypter = leanNoise({ peerId, privateKey, upgrader, logger: { forComponent: silentLogger } }, guard)

  const dial: Network['dial'] = async (address, signal) => {
    const raw = new PipeConnection(await pipes.open(addressOf(address), signal), address, 'outbound', silentLogger())
    try {
      const guarded = await guard.protect(raw)
      await select(guarded, encrypter.protocol, { signal })
      const { connection, remotePeer, streamMuxer } = await encrypter.secureOutbound(guarded, { signal })
      const expected = address.getComponents().findLast(({ name }) => name === 'p2p')?.value
      if (expected !== undefined && !remotePeer.equals(expected)) throw new Error('UnexpectedPeer')
      if (streamMuxer === undefined) await select(connection, YAMUX, { signal })
      // Only a released peer or a stock node needs yamux, so a page loads it when it meets one.
      const muxer = streamMuxer?.protocol === DIRECT
        ? streamMuxer
        : (await import('../src/stack/muxer.ts')).quietYamux()
      return { remotePeer, ...multiplexed(raw, muxer.createStreamMuxer(connection)) }
    } catch (thrown) {
      abortQuietly(raw)
      throw thrown
    }
  }
  return { libp2p: { peerId }, dial, guard }
}

function multiplexed(raw: MessageStream, muxer: StreamMuxer): Omit<Connection, 'remotePeer'> {
  // A stock node opens streams of its own, such as identify. A page serves none.
  muxer.addEventListener('stream', ({ detail }) => abortQuietly(detail))
  return {
    timeline: raw.timeline,
    async newStream(protocol, options) {
      const stream = await muxer.createStream()
      stream.protocol = await select(stream, protocol, options)
      return stream
    },
    async close() {
      await muxer.close()
      await raw.close()
    },
    abort: (reason) => raw.abort(reason)
  }
}
