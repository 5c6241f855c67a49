/** What the link layer asks of libp2p. `src/stack` supplies it, and so can a user's own node. */
export { abortQuietly } from './abort.ts'
export * from './address.ts'
export { BufferedPipe } from './buffered-pipe.ts'
export type { Compression, Connection, Guard, Guarded, Network } from './network.ts'
export { type Pipe, pipeOfStream, type Sink } from './pipe.ts'
