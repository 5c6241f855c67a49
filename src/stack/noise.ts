import type { ICryptoInterface, NoiseComponents } from '@chainsafe/libp2p-noise'
import type { ConnectionEncrypter, MessageStream, SecureConnectionOptions, SecuredConnection } from '@libp2p/interface'
import { BufferedPipe, type Sink } from '../transport/index.ts'
import { DIRECT } from './direct-muxer.ts'
import { type Ciphers, EncryptedPipe } from './encrypted-pipe.ts'
import type { ConnectionGuard } from './guard.ts'
import { noise } from './noise-package.ts'
import { PipeConnection } from './pipe.ts'
import { createPool } from './pool.ts'
import { portableCrypto } from './portable-crypto.ts'

/**
 * Stock Noise does the handshake and all of the cryptography. Only the cutting of the stream into messages is ours,
 * because Noise's writes twice for each and throws an error at the end of each read. The wire is unchanged.
 */
export function leanNoise(
  components: NoiseComponents,
  guard: ConnectionGuard,
  crypto: ICryptoInterface = portableCrypto()
): ConnectionEncrypter {
  const stock = noise({ crypto })(components)
  const allocate = createPool()

  async function secure(stream: MessageStream, options?: SecureConnectionOptions): Promise<SecuredConnection> {
    const { remoteAddr, direction, log } = stream as PipeConnection
    const socket = new BufferedPipe((stream as PipeConnection).takeOver())
    const dialling = direction === 'outbound'
    // Noise gets the messages of its handshake and not a byte more, so what follows them stays in the socket's buffer.
    let toNoise: Sink | undefined
    const handshake = new PipeConnection({
      attach: (sink) => (toNoise = sink),
      write: (bytes) => socket.write(bytes) || true,
      close() {},
      destroy() {}
    }, remoteAddr, direction, log)
    const pass = async (): Promise<void> => {
      for (let left = dialling ? 1 : 2; left > 0; left--) {
        const length = await socket.read(2, options?.signal)
        const body = await socket.read((length[0] ?? 0) << 8 | (length[1] ?? 0), options?.signal)
        toNoise?.data(length)
        toNoise?.data(body)
      }
    }
    pass().catch(() => toNoise?.end())
    const secured = await stock[dialling ? 'secureOutbound' : 'secureInbound'](handshake, options)

    const plaintext = new BufferedPipe(new EncryptedPipe(socket, ciphersOf(secured.connection), allocate))
    if (secured.streamMuxer?.protocol !== DIRECT) {
      return { ...secured, connection: new PipeConnection(plaintext, remoteAddr, direction, log) }
    }
    guard.setDirect(stream, plaintext)
    return secured
  }

  return { protocol: stock.protocol, secureInbound: secure, secureOutbound: secure }
}

/** Noise's types do not show these, which is why package.json pins its version and a test checks them. */
export function ciphersOf(encrypted: MessageStream): Ciphers {
  return (encrypted as MessageStream & { handshake: Ciphers }).handshake
}
