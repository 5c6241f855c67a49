/** Aborts a libp2p connection or stream. That writes a reset, which throws if the socket has gone already. */
export function abortQuietly(target: { abort(reason: Error): void }): void {
  try {
    target.abort(new Error('Closed by pinet-mesh'))
  } catch {
    // It is closed, which is all that was wanted.
  }
}
