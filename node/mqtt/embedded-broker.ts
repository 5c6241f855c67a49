import type { Aedes, AedesPublishPacket, PublishPacket } from 'aedes'
import { messageOf, PinetError, quote } from '../../src/base/errors.ts'
import { nextTurn } from '../../src/base/turn.ts'
import type { Internals } from '../../src/peer/internals.ts'
import { type Broker, bytesOf, type Connection, type Listener, loadPackage, type Outgoing } from './broker.ts'
import { BrokerRules } from './broker-rules.ts'
import { Heartbeat } from './heartbeat.ts'
import { Listeners } from './listeners.ts'
import type { Settings } from './options.ts'

/** Stands in for a round trip: enough turns of the event loop for aedes to pass on what waited in the sockets. */
const TURNS = 4

/** A broker in this process, through the package `aedes`. */
export async function embeddedBroker(settings: Settings, internals: Internals): Promise<Broker> {
  const { Aedes } = await loadPackage('aedes', 'listen', import('aedes'))
  const rules = new BrokerRules(settings, internals)
  const aedes = await Aedes.createBroker({
    concurrency: 0,
    connectTimeout: internals.settings.limits.handshakeMs,
    preConnect: (_client, packet, done) => {
      // A session would keep messages for a client that is away, with no bound.
      packet.clean = true
      done(null, true)
    },
    authenticate: (client, username, password, done) => done(null, rules.mayLogIn(client.id, username, password)),
    authorizeSubscribe: (client, wanted, done) => done(null, rules.maySubscribe(client, wanted.topic) ? wanted : null),
    authorizePublish: (_client, { topic, payload, retain }, done) =>
      done(rules.checkPublish(topic, bytesOf(payload), retain)),
    authorizeForward: (_client, packet) =>
      !packet.retain || rules.isCurrent(packet.topic, bytesOf(packet.payload)) ? packet : null
  })
  aedes.on('unsubscribe', (filters, client) => rules.onUnsubscribe(client, filters))
  aedes.on('connectionError', (_client, { message }) => internals.reporter.debug(`The embedded broker refused a client: ${message}.`))
  const listeners = new Listeners(settings, internals, (stream) => aedes.handle(stream))
  const close = async (): Promise<void> => {
    const closing = listeners.close()
    await new Promise<void>((resolve) => aedes.close(resolve))
    await closing
  }
  try {
    const addresses = await listeners.start()
    const connect: Broker['connect'] = (listener) => attach(aedes, rules, listener, settings, internals)
    return { url: addresses.join(', '), addresses, connect, close }
  } catch (thrown) {
    await close()
    throw thrown
  }
}

async function attach(
  aedes: Aedes,
  rules: BrokerRules,
  listener: Listener,
  settings: Settings,
  internals: Internals
): Promise<Connection> {
  const heartbeat: Heartbeat = new Heartbeat(settings, internals.settings.deadAfterMs, async () => {
    for (let turn = 0; turn < TURNS; turn++) await nextTurn()
    heartbeat.onAnswer()
  })
  const ended = Promise.withResolvers<PinetError>()
  void heartbeat.roundTrip()

  await Promise.all(listener.filters.map(({ root, noLocal, keepsRetain }) => new Promise<void>((resolve) => {
    aedes.subscribe(`${root}/#`, (packet: AedesPublishPacket, done) => {
      const { topic, payload, retain, dup } = packet
      // Only what a client has published has a `clientId`.
      if (noLocal !== true || 'clientId' in packet) {
        const retained = retain && keepsRetain === true
        listener.receive({ topic, payload: bytesOf(payload), retained, isResent: dup, isLate: heartbeat.isLate() })
      }
      done()
    }, resolve)
  })))

  const publish = ({ topic, payload, retain = false }: Outgoing): Promise<void> => new Promise((resolve) => {
    const packet: PublishPacket = { cmd: 'publish', topic, payload, retain, qos: 0, dup: false }
    if (retain) rules.onRetain(topic, payload)
    aedes.publish(packet, (error) => {
      if (error instanceof Error) internals.reporter.refusal(new PinetError('INVALID', `Skipped a message on ${quote(topic)}: ${messageOf(error)}.`))
      resolve()
    })
  })
  return {
    async send(batch) {
      // aedes lets a plain message overtake one that it is storing, and then drops the stored one as a duplicate.
      let run: Array<Promise<void>> = []
      for (const [i, message] of batch.entries()) {
        run.push(publish(message))
        if (message.retain !== true || batch[i + 1]?.retain === true) continue
        await Promise.all(run)
        run = []
      }
      await Promise.all(run)
    },
    ended: ended.promise,
    async close(orderly) {
      heartbeat.stop()
      if (!orderly) await publish(listener.will)
      ended.resolve(new PinetError('STOPPED', 'The gateway closed.'))
    }
  }
}
