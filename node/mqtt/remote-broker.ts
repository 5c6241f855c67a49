import { randomBytes } from 'node:crypto'
import { messageOf, PinetError } from '../../src/base/errors.ts'
import type { Internals } from '../../src/peer/internals.ts'
import { type Broker, type Connection, largestPacket, type Listener, loadPackage } from './broker.ts'
import { ClientConnection } from './client-connection.ts'
import type { BrokerAddress, Settings } from './options.ts'

/** CONNACK's codes in 3.1.1 and in 5. */
const BAD_LOGIN: readonly unknown[] = [4, 5, 134, 135, 138]
/** A broker that lacks MQTT 5 says so, answers in a form that MQTT 5 cannot parse, or just closes. */
const MAY_LACK_VERSION: readonly unknown[] = [1, 129, 132, 'ECONNRESET', undefined]

/** The user's own broker, reached through the package `mqtt`. */
export async function remoteBroker(address: BrokerAddress, settings: Settings, internals: Internals): Promise<Broker> {
  const { default: mqtt } = await loadPackage('mqtt', 'connect', import('mqtt'))
  const { limits, deadAfterMs } = internals.settings
  // The same for each connection, so that the broker ends an old one that it still believes in.
  const clientId = `pinet${randomBytes(9).toString('hex')}`

  const attempt = async (protocolVersion: 4 | 5, listener: Listener, signal: AbortSignal): Promise<Connection> => {
    signal.throwIfAborted()
    const { scheme: protocol, host, port, path } = address
    const { username, password, tls } = settings
    const client = mqtt.connect({
      ...{ protocol, port, path, protocolVersion, clientId, username, password, ...tls },
      hostname: protocol.startsWith('ws') && host.includes(':') ? `[${host}]` : host,
      // With no session and no redial of its own, nothing is queued for this client, there or here.
      clean: true,
      reconnectPeriod: 0,
      resubscribe: false,
      queueQoSZero: false,
      connectTimeout: 2 * limits.handshakeMs,
      keepalive: Math.min(Math.max(Math.ceil(deadAfterMs / 1000), 5), 0xffff),
      // The connection has its own heartbeat.
      timerVariant: { set: () => 0, clear: () => {} },
      // Its table of numbers takes megabytes.
      writeCache: false,
      will: { ...listener.will, properties: undefined, qos: 0 },
      properties: protocolVersion === 5 ? { maximumPacketSize: largestPacket(limits) } : undefined
    })
    const connection = new ClientConnection(client, address.url, listener, settings, internals)
    const abort = (): void => void connection.close(false)
    signal.addEventListener('abort', abort)
    try {
      await connection.opened
      return connection
    } finally {
      signal.removeEventListener('abort', abort)
    }
  }

  const connect: Broker['connect'] = (listener, signal) =>
    attempt(settings.version === '3.1.1' ? 4 : 5, listener, signal)
      .catch((thrown: unknown) => {
        if (settings.version !== undefined || !MAY_LACK_VERSION.includes(codeOf(thrown))) throw thrown
        return attempt(4, listener, signal)
      })
      .catch((thrown: unknown) => {
        throw explain(address, thrown)
      })
  return { url: address.url, addresses: [], connect, close: async () => {} }
}

function codeOf(thrown: unknown): unknown {
  if (messageOf(thrown) === 'connack timeout') return 'ETIMEDOUT'
  return thrown instanceof Error && 'code' in thrown ? thrown.code : undefined
}

function explain({ url, host }: BrokerAddress, thrown: unknown): PinetError {
  const code = codeOf(thrown)
  const said = messageOf(thrown).replace(/\.$/, '')
  const failure = (why: string, as: PinetError['code'] = 'UNREACHABLE'): PinetError =>
    new PinetError(as, `Cannot connect to the MQTT broker at ${url}: ${why}`)
  if (thrown instanceof PinetError) return failure(thrown.message, thrown.code)
  if (BAD_LOGIN.includes(code)) return failure(`it refused the login (${said}). Check \`username\` and \`password\`.`, 'DENIED')
  if (code === 1 || code === 132) return failure('it lacks this version of MQTT. Leave `version` out.', 'INVALID')
  if (code === 'ECONNREFUSED') return failure('nothing listens there. Start the broker, or check the port.')
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') return failure(`the name "${host}" is not known. Check it, or use the IP address.`)
  if (code === 'ETIMEDOUT') return failure('it did not answer. Check the address and the firewall.')
  if (/CERT|SIGNATURE/.test(String(code))) {
    return failure(`TLS failed (${said}). Pass the broker's authority as \`tls: { ca }\`, and check its name and this computer's clock.`, 'INVALID')
  }
  return failure(`${said}. Check that the scheme fits the port: mqtt:// is plain, and mqtts:// is TLS.`)
}
