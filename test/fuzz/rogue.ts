import '../../node/shims.ts'
import { randomBytes } from 'node:crypto'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { tcp } from '@libp2p/tcp'
import { onTestFinished } from 'vitest'
import { webSockets } from '../../node/websocket.ts'
import { Reader, TextCache, Writer } from '../../src/base/bytes.ts'
import { MiB } from '../../src/base/limits.ts'
import { Codec } from '../../src/codec/index.ts'
import { entriesOf } from '../../src/delivery/body.ts'
import { EntryType } from '../../src/delivery/index.ts'
import { FRAMING_2 } from '../../src/link/framing.ts'
import { Handshake } from '../../src/link/handshake.ts'
import { bootId, Lane, PROTOCOL } from '../../src/link/index.ts'
import { abortQuietly, BufferedPipe, parseAddress, pipeOfStream } from '../../src/transport/index.ts'
import { SegmentReader } from '../../src/link/segment-reader.ts'
import { FRAMING_1 } from '../../src/link/version-1.ts'
import { GossipFrame } from '../../src/membership/gossip.ts'
import { linkName } from '../../src/membership/index.ts'
import { RecordCodec } from '../../src/membership/record.ts'
import { resolveSettings } from '../../src/peer/settings.ts'
import { Channel, Frame, LANES, readPacket } from '../../src/routing/packet.ts'
import { createStack } from '../../src/stack/index.ts'
import { quietYamux } from '../../src/stack/muxer.ts'
import { pipeTransport } from '../../src/stack/pipe.ts'
import { SECRET } from '../support/peers.ts'
import { until } from '../support/until.ts'
import { encode, packetFrame, recordFrame, segments } from './wire.ts'

export const Signal = { Confirm: 0, Ping: 1, Pong: 2, Goodbye: 3, Ack: 4, AskForAck: 5 }
export const EVERY_RIGHT = { call: ['**'], publish: ['**'], subscribe: ['**'], read: ['**'], write: ['**'] }

/** The dialler's handshake on a libp2p stream. Gives the other end, and the pipe that holds what came after it. */
export async function dialOnStream(stream, local, remoteId, onProved = () => {}) {
  const pipe = new BufferedPipe(pipeOfStream(stream))
  const handshake = new Handshake({ pipe, local: { version: 1, ...local }, remoteId, signal: AbortSignal.timeout(20_000), isShort: false })
  const remote = await handshake.dial({ motive: 'asked' })
  onProved()
  handshake.finish()
  return { pipe, remote }
}

/** A test peer that speaks libp2p properly, and above that sends whatever it is told to. It stops with the test. */
export async function createRogue(admission: object = { secret: SECRET }, version = 1) {
  const settings = resolveSettings(admission, [])
  const transports = [tcp(), pipeTransport(webSockets({}, 5000))]
  const stack = await createStack(settings, await generateKeyPair('Ed25519'), transports, undefined, [quietYamux])
  onTestFinished(() => stack.stop())
  const id = stack.libp2p.peerId.toString()

  /** A stream on which the handshake would come next. */
  async function open(address) {
    const connection = await stack.libp2p.dial(parseAddress(address).multiaddr, { force: true })
    return { connection, stream: await connection.newStream(PROTOCOL), close: () => abortQuietly(connection) }
  }

  /** A link that has passed the handshake, and has sent no record. */
  async function admit(address) {
    const { connection, stream } = await open(address)
    const local = { id, network: settings.networkName, credentials: settings.credentials, salt: randomBytes(16), inflates: false }
    const guarded = stack.guard.of(connection)
    const { pipe, remote } = await dialOnStream(stream, { ...local, version }, connection.remotePeer.toString(), () => guarded.admit())
    return new RogueLink(connection, stream, { id, boot: bootId(id, local.salt), neighbour: remote.boot, guarded, pipe, version })
  }

  /** A link on which it has joined the mesh. `record` replaces parts of an honest record. */
  async function join(address, { profile = {}, changes = [], ...rest } = {}) {
    const link = await admit(address)
    await link.record({ ...rest, profile: { ...link.profile, ...profile }, changes: [link.linkOffer, ...changes] })
    await link.frame(Lane.Records, [GossipFrame.Synced])
    await link.frame(Lane.Records, [GossipFrame.SyncAck])
    await until(() => link.synced || !link.isOpen)
    return link
  }

  return { id, open, admit, join }
}

/** It answers pings and confirms bytes, but never confirms a packet. */
class RogueLink {
  /** The boot id of each peer that it has heard of, by name. */
  boots = {}
  entries = []
  /** `[code, message]`, if the neighbour said why it closed. */
  goodbye
  synced = false
  confirms = true
  counter = 0
  serial = 0
  #pings = 0
  #pongs = 0

  constructor(readonly connection, readonly stream, { id, boot, neighbour, guarded, pipe, version }) {
    const profile = { id, name: `rogue-${boot}`, host: 'elsewhere', meta: encode({}), maxMessageBytes: 16 * MiB }
    Object.assign(this, { boot, neighbour, profile, version, linkOffer: ['link', linkName(neighbour), true] })
    const reader = new SegmentReader({
      framing: version === 1 ? FRAMING_1 : FRAMING_2,
      largestFrame: () => Infinity,
      onFrame: (lane, frame) => this.#onFrame(lane, new Reader(frame))
    })
    stream.maxWriteBufferLength = Infinity
    let received = 0
    let confirmed = 0
    const data = (bytes) => {
      guarded.delivered()
      received += bytes.length
      reader.push(bytes)
      if (!this.confirms || (version === 1 && received - confirmed < 8192)) return
      if (version === 1) this.signal(Signal.Confirm, received)
      else this.frame(Lane.Link, new Writer().byte(Signal.Ack).count(received - confirmed).count(0).take())
      confirmed = received
    }
    pipe.attach({ data, drain() {}, end() {} })
  }

  get isOpen() {
    return this.stream.status === 'open' && this.connection.status === 'open'
  }

  /** Everything is queued at once, so that no signal lands in the middle. Resolves when it has left. */
  async write(...chunks) {
    try {
      for (const chunk of chunks) this.stream.send(chunk)
    } catch {
      // The neighbour has closed the link, which `isOpen` shows.
    }
    await until(() => !this.isOpen || !this.stream.writableNeedsDrain)
  }

  frame(lane, bytes) {
    return this.write(...segments(lane, bytes, this.version))
  }

  signal(signal, value) {
    return this.frame(Lane.Link, new Writer().byte(signal).count(value).take())
  }

  record(fields) {
    return this.frame(Lane.Records, recordFrame({ boot: this.boot, counter: ++this.counter, ...fields }))
  }

  packet(entries, { channel = Channel.Messages, ...fields } = {}) {
    const frame = packetFrame({ origin: this.boot, to: [this.neighbour], channel, serial: ++this.serial, entries, ...fields })
    return this.frame(LANES[channel] ?? Lane.Bulk, frame)
  }

  /** Calls a handler with any bytes. Resolves with `ok` or the code of the refusal. */
  async call(name, payload) {
    const id = this.serial + 1e6
    await this.packet([{ type: EntryType.Call, name, id, payload }], { channel: Channel.LargeRequests })
    const reply = await until(() => this.entries.find((entry) => entry.id === id) ?? !this.isOpen)
    if (reply === true) return this.goodbye?.[0] ?? 'closed'
    return reply.type === EntryType.Result ? 'ok' : new Codec().decode(reply.payload).code
  }

  /** Resolves when the neighbour has read all that was sent: with true if the link is still open. */
  async survives() {
    const ping = ++this.#pings
    await this.signal(Signal.Ping, ping)
    await until(() => this.#pongs === ping || !this.isOpen)
    return this.isOpen && this.goodbye === undefined
  }

  close() {
    abortQuietly(this.connection)
  }

  #onFrame(lane, reader) {
    const type = reader.byte()
    if (lane === Lane.Link) {
      if (type === Signal.Ping && this.confirms) this.signal(Signal.Pong, reader.count())
      if (type === Signal.Pong) this.#pongs = reader.count()
      if (type === Signal.Goodbye) this.goodbye = new Codec().decode(reader.rest())
    } else if (type === GossipFrame.Record) {
      const { boot, profile } = new RecordCodec().decode(reader.rest())
      if (profile !== undefined) this.boots[profile.name] = boot
    } else if (type === Frame.Packet) {
      for (const entry of entriesOf(readPacket(reader).body, new TextCache())) this.entries.push(entry)
    }
    this.synced ||= lane === Lane.Records && type === GossipFrame.SyncAck
  }
}
