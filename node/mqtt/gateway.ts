import { setTimeout as sleep } from 'node:timers/promises'
import type { Peer } from '../../src/api/peer.ts'
import { type PinetError, stopped, toPinetError } from '../../src/base/errors.ts'
import { atMost, now } from '../../src/base/time.ts'
import { permits, redialAfter, STABLE_MS } from '../../src/link/index.ts'
import type { OpenGateway } from '../../src/gateways/index.ts'
import { type Internals, internalsOf } from '../../src/peer/internals.ts'
import { Bridge } from './bridge.ts'
import type { Broker } from './broker.ts'
import { embeddedBroker } from './embedded-broker.ts'
import { checkOptions } from './options.ts'
import { remoteBroker } from './remote-broker.ts'
import type { MqttGateway, MqttGatewayOptions } from './types.ts'

/** How long the start waits for the peer's first links, so that it knows which other gateways are of its mesh. */
const MESH_MS = 2000
const LONGEST_TIMER_MS = 2 ** 31 - 1

export async function startGateway(given: unknown, options: MqttGatewayOptions): Promise<MqttGateway> {
  const internals = internalsOf(given)
  // Only a peer has internals.
  const peer = given as Peer
  const { gateways } = internals
  const settings = checkOptions(options)
  const broker = await (settings.connect === undefined
    ? embeddedBroker(settings, internals)
    : remoteBroker(settings.connect, settings, internals))

  const closed = new AbortController()
  let bridge: Bridge | undefined
  let closing: Promise<void> | undefined
  const shutDown = async (timeoutMs?: number): Promise<void> => {
    closed.abort(stopped())
    await bridge?.close(timeoutMs)
    await broker.close()
    gateways.open.delete(gateway)
    removePlugin()
  }
  const gateway: OpenGateway = {
    get queuedBytes() { return bridge?.outbox.queuedBytes ?? 0 },
    close: (timeoutMs) => (closing ??= shutDown(timeoutMs)),
    publish: (topic) => bridge !== undefined && permits(settings.permissions, 'subscribe', topic) ? [bridge.outbox] : []
  }
  const close = (): Promise<void> => gateway.close()
  const removePlugin = peer.use({ dispose: close })
  gateways.open.add(gateway)
  try {
    if (gateways.isStopped || peer.status === 'stopped') throw stopped()
    const made = bridge = new Bridge(peer, internals, settings)
    await atMost(MESH_MS, internals.settled.then(() => made.known))
    const firstFailure = Promise.withResolvers<PinetError | undefined>()
    let isStarting = true
    void keepConnected(broker, made, internals, closed.signal, (error) => {
      firstFailure.resolve(error)
      // A wrong password at the start is the caller's to hear of.
      if (!isStarting || error.code !== 'DENIED') internals.reporter.error(error)
    }).then(() => firstFailure.resolve(undefined))
    await atMost(2 * internals.settings.limits.handshakeMs, Promise.race([made.started(), firstFailure.promise]))
    isStarting = false
    const failure = await Promise.race([firstFailure.promise, undefined])
    if (failure?.code === 'DENIED') throw failure
    closed.signal.throwIfAborted()
  } catch (thrown) {
    await close()
    throw thrown
  }
  return { addresses: Object.freeze(broker.addresses), close, [Symbol.asyncDispose]: close }
}

/** Keeps a connection until the signal fires. Reports each loss, and each new reason why it cannot connect. */
async function keepConnected(
  broker: Broker,
  bridge: Bridge,
  { reporter, settings }: Internals,
  signal: AbortSignal,
  report: (error: PinetError) => void
): Promise<void> {
  let earlier: PinetError | undefined
  for (let attempt = 1; !signal.aborted; attempt++) {
    let error
    try {
      const connection = await broker.connect(bridge, signal)
      if (signal.aborted) return await connection.close(false)
      reporter.debug(`Connected to the MQTT broker at ${broker.url}.`)
      const openedAt = now()
      error = await bridge.run(connection, signal)
      if (now() - openedAt > STABLE_MS) [attempt, earlier] = [1, undefined]
    } catch (thrown) {
      bridge.reset()
      error = toPinetError(thrown, 'UNREACHABLE')
    }
    if (signal.aborted) return
    if (error.message === earlier?.message) reporter.debug(error.message)
    else report(error)
    earlier = error
    const waitMs = redialAfter({ address: broker.url, attempt, error }, settings.reconnect, reporter)
    if (waitMs === undefined) return
    await sleep(Math.min(waitMs, LONGEST_TIMER_MS), undefined, { signal }).catch(() => {})
  }
}
