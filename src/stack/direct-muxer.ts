import { type StreamMuxer, type StreamMuxerEvents, type StreamMuxerFactory, TypedEventEmitter } from '@libp2p/interface'

/** Offered ahead of yamux in Noise's handshake. Two peers that both offer it run their link straight on Noise. */
export const DIRECT = '/pinet-mesh/direct/2'

/** Stands in libp2p's books for a connection that has no streams. */
class NoStreams extends TypedEventEmitter<StreamMuxerEvents> implements StreamMuxer {
  readonly protocol = DIRECT
  readonly streams = []
  status: StreamMuxer['status'] = 'open'

  createStream(): never {
    throw new Error('A direct connection has no streams')
  }

  async close(): Promise<void> {
    this.abort()
  }

  abort(): void {
    this.status = 'closed'
  }
}

export function directMuxer(): StreamMuxerFactory {
  return { protocol: DIRECT, createStreamMuxer: () => new NoStreams() }
}
