import { NO_BYTES } from '../base/bytes.ts'
import type { Pipe, Sink } from '../transport/index.ts'

/**
 * Saves a dialler the round trip of multistream-select, as that protocol's specification allows. An acceptor agrees by
 * repeating the proposal, so the dialler is given its own first write as the answer, and the real one is checked later.
 */
export function withoutWaitingForSelect(pipe: Pipe): Pipe {
  let sink: Sink | undefined
  let expected: Uint8Array | undefined
  return {
    attach(given) {
      sink = given
      pipe.attach({
        ...given,
        data(bytes) {
          if (expected === NO_BYTES) return given.data(bytes)
          const answer = bytes.subarray(0, expected?.length)
          if (expected === undefined || answer.some((byte, i) => byte !== expected?.[i])) return pipe.destroy()
          expected = answer.length === expected.length ? NO_BYTES : expected.subarray(answer.length)
          if (bytes.length > answer.length) given.data(bytes.subarray(answer.length))
        }
      })
    },
    write(bytes, pieceBytes) {
      if (expected === undefined) sink?.data(expected = bytes)
      return pipe.write(bytes, pieceBytes)
    },
    close: () => pipe.close(),
    destroy: () => pipe.destroy()
  }
}
