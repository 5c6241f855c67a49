import type { ICryptoInterface, NoiseComponents } from '@chainsafe/libp2p-noise'
import type { ConnectionEncrypter, MessageStream, StreamMessageEvent } from '@libp2p/interface'
import { Uint8ArrayList } from 'uint8arraylist'
import { KiB } from '../base/limits.ts'
import { decorate } from './decorate.ts'
import { noise } from './noise-package.ts'

type Data = StreamMessageEvent['data']
type Reader = (event: { data: Data }) => void

const LENGTH_BYTES = 2
/** Above this, the copy costs more than the system calls that it saves. */
const LARGEST_JOINED = 48 * KiB

/** Stock Noise, spared two costs that it has for each message. The wire is unchanged. */
export function leanNoise(components: NoiseComponents, crypto?: ICryptoInterface): ConnectionEncrypter {
  const stock = noise({ crypto })(components)
  return {
    protocol: stock.protocol,
    secureInbound: (connection, options) => stock.secureInbound(lean(connection), options),
    secureOutbound: (connection, options) => stock.secureOutbound(lean(connection), options)
  }
}

function lean<Stream extends MessageStream>(connection: Stream): Stream {
  let readers = 0
  return decorate(connection, {
    // It hands over a length and a ciphertext in pieces.
    send: (data) => connection.send(joinSmall(data)),
    // Its first reader does the handshake, and its second reads everything after that.
    addEventListener(type: string, listener: unknown, options?: unknown) {
      const given = type === 'message' && ++readers === 2 ? withNextLength(listener as Reader) : listener
      Reflect.apply(connection.addEventListener, connection, [type, given, options])
    }
  })
}

/** Each piece is a system call. A large message keeps its large piece apart, and the headers before it are joined. */
function joinSmall(data: Data): Data {
  if (data instanceof Uint8Array || data.byteLength <= LARGEST_JOINED) return data.subarray()
  let headBytes = 0
  for (const piece of data) {
    if (piece.length > KiB) break
    headBytes += piece.length
  }
  return new Uint8ArrayList(data.subarray(0, headBytes), data.sublist(headBytes))
}

/**
 * Noise learns that it has run out of bytes by throwing an error, stack trace and all, which is a fifth of the cost of
 * a call. So a read that ends with a whole message is given a stand-in for the next length, and Noise simply waits. It
 * keeps bytes by reference, so the real length is written into the stand-in when it comes. This is why package.json
 * pins Noise's version.
 */
export function withNextLength(read: Reader): Reader {
  // In turn, because Noise may still hold one when it is given the other.
  let standIn = new Uint8Array(LENGTH_BYTES)
  let spare = new Uint8Array(LENGTH_BYTES)
  let standing = false
  let length = 0
  let lengthBytes = 0
  let bodyLeft = 0

  return ({ data }) => {
    const bytes = data.subarray()
    let skip = 0
    for (let at = 0; at < bytes.length;) {
      if (bodyLeft > 0) {
        const taken = Math.min(bodyLeft, bytes.length - at)
        bodyLeft -= taken
        at += taken
        continue
      }
      length = (length << 8 | (bytes[at++] ?? 0)) & 0xffff
      if (standing) skip = at
      if (++lengthBytes < LENGTH_BYTES) continue
      if (standing) standIn.set([length >> 8, length])
      standing = false
      lengthBytes = 0
      bodyLeft = length
    }
    if (standing) return
    const passed = new Uint8ArrayList(skip === 0 ? bytes : bytes.subarray(skip))
    standing = bodyLeft === 0 && lengthBytes === 0
    if (standing) {
      [standIn, spare] = [spare, standIn]
      passed.append(standIn.fill(0xff))
    }
    read({ data: passed })
  }
}
