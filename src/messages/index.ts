import type { RequestOptions } from '../api/common.ts'
import type { BroadcastOptions, Message } from '../api/topics.ts'
import { checkCount, checkKeys, checkList } from '../base/arguments.ts'
import { Emitter } from '../base/emitter.ts'
import { PinetError, quote, toPinetError } from '../base/errors.ts'
import { Mailbox } from '../base/mailbox.ts'
import { Middleware } from '../base/middleware.ts'
import { checkSize } from '../codec/index.ts'
import { denied, MESSAGES, permits } from '../link/index.ts'
import { type Entry, EntryType } from '../delivery/index.ts'
import type { Mesh } from '../peer/mesh.ts'
import { linkName, type Session } from '../membership/index.ts'
import { MOST_UNREAD } from '../base/subscription.ts'
import { type GatewayNeighbour, GatewayNeighbours } from './gateway-neighbours.ts'
import { nameOfReach, type Reach, reaches, reachOfName } from './reach.ts'

/** Broadcasts, direct messages and replies. */
export class Messages {
  readonly events = new Emitter<{ message: [Message], stop: [] }>()
  readonly middleware = new Middleware<Message, void>()
  readonly gateways: GatewayNeighbours
  readonly #mesh: Mesh
  #serial = 0

  constructor(mesh: Mesh) {
    this.#mesh = mesh
    this.gateways = new GatewayNeighbours(mesh)
    this.gateways.events.on('message', (from, data) => this.#onGatewayMessage(from, data))
    mesh.courier.inbox.on(EntryType.Message, (from, entry) => this.#onMessage(from, entry))
    mesh.feed.events.on('gap', (from, name, count) => {
      if (name !== MESSAGES) return
      const lost = count === Infinity ? 'an unknown number of' : count
      mesh.reporter.error(new PinetError('OVERLOADED', `Lost ${lost} messages from ${quote(from.info.name)}: this peer was too slow or away too long, or they were above its limits.`))
    })
  }

  broadcast(data: unknown, options: BroadcastOptions = {}): Promise<void> {
    const { directory, feed, codec } = this.#mesh
    checkKeys('option', options, ['hops', 'exclude'])
    const hops = checkCount('hops', options.hops, 1) ?? Infinity
    const reach = { hops, exclude: checkList('exclude', options.exclude) ?? [] }
    const entry = this.#entry(codec.borrow(data), nameOfReach(reach))
    const room = feed.post(entry, () =>
      directory.live.filter((session) => reaches(reach, session.hops, session.info) && mayReceive(session)))
    if (this.gateways.all.size > 0) this.#passOn(reach, 1, data)
    return room
  }

  async send(target: string, data: unknown, options: RequestOptions = {}): Promise<void> {
    const { codec, feed } = this.#mesh
    const entry = this.#entry(codec.encode(data))
    await this.gateways.locate(target, options, (to) => {
      // From the encoding, since the caller may have changed `data` during the wait.
      if ('listens' in to) return to.send(codec.decode(entry.payload))
      if (!mayReceive(to)) throw new PinetError('DENIED', `${quote(to.info.name)} is a guest whose invite does not let it receive messages.`)
      checkSize(entry.payload, to.maxMessageBytes, 'the receiver\'s or a forwarder\'s')
      return feed.post(entry, () => [to])
    })
  }

  iterate(): AsyncIterableIterator<Message> {
    const mailbox = new Mailbox<Message>(() => removers.forEach((remove) => remove()))
    let warned = false
    const removers = [
      this.events.on('stop', () => mailbox.end()),
      this.events.on('message', (message) => {
        mailbox.push(message)
        if (mailbox.length <= MOST_UNREAD) return void (warned &&= mailbox.length > 1)
        mailbox.dropOldest()
        this.#mesh.feed.totals.lost++
        if (!warned) this.#mesh.reporter.error(new PinetError('OVERLOADED', `More than ${MOST_UNREAD} messages wait in messages(), so the oldest are being dropped. Read faster.`))
        warned = true
      })
    ]
    if (this.#mesh.isStopped) mailbox.end()
    return mailbox
  }

  stop(): void {
    this.events.emit('stop')
  }

  #entry(payload: Uint8Array, name = ''): Entry {
    if (!permits(this.#mesh.self.profile.permissions, 'publish', MESSAGES)) throw denied('publish', MESSAGES)
    const stamp = Math.max(0, Math.floor(Date.now()))
    return { type: EntryType.Message, name, id: ++this.#serial, stamp, payload }
  }

  #onMessage(from: Session, { name, id, stamp, payload }: Entry): void {
    const { codec, feed } = this.#mesh
    let data
    try {
      data = codec.decode(payload)
    } catch (thrown) {
      if (thrown instanceof PinetError && thrown.code === 'TOO_LARGE') return feed.lose(from, MESSAGES, 1)
      throw thrown
    }
    feed.totals.received++
    // A reply is often not awaited, so it behaves as `broadcast` does: it never rejects.
    const reply = (answer: unknown): Promise<void> =>
      feed.post(this.#entry(codec.borrow(answer)), () => from.counter > 0 && mayReceive(from) ? [from] : [])
    if (name !== '' && this.gateways.all.size > 0) this.#passOn(reachOfName(name), from.hops + 1, data)
    this.#raise({ id: `${linkName(from.boot)}-${id}`, from: from.info, data, time: stamp, reply })
  }

  #onGatewayMessage(from: GatewayNeighbour, data: unknown): void {
    const reply = async (answer: unknown): Promise<void> => this.#hand(from, answer)
    const id = `${linkName(this.#mesh.self.boot)}-${++this.#serial}`
    this.#mesh.feed.totals.received++
    this.#raise({ id, from: from.info, data, time: Date.now(), reply })
  }

  #raise(message: Message): void {
    this.middleware.run(message, (passed) => this.events.emit('message', passed))
  }

  #passOn(reach: Reach, distance: number, data: unknown): void {
    for (const outsider of this.gateways.all) {
      if (outsider.listens && reaches(reach, distance, outsider.info)) this.#hand(outsider, data)
    }
  }

  #hand(outsider: GatewayNeighbour, data: unknown): void {
    try {
      outsider.send(data)
    } catch (thrown) {
      this.#mesh.reporter.error(toPinetError(thrown, 'INVALID'))
    }
  }
}

function mayReceive({ profile }: Session): boolean {
  return permits(profile.permissions, 'subscribe', MESSAGES)
}
