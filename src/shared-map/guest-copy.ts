import { hasCode, type PinetError, quote, toPinetError } from '../base/errors.ts'
import { permits } from '../link/index.ts'
import type { Session } from '../membership/index.ts'
import {
  Deadline,
  type Entry,
  type Message,
  pagesOf,
  readBytes,
  readEntries,
  readList,
  Replica,
  type Uses,
  Wire
} from '../replica/index.ts'
import type { Locator } from '../requests/index.ts'
import { Contents, type Write } from './contents.ts'
import type { Before, Copy } from './copy.ts'

/** After a failure that another try may well repeat. */
const FAILED_MS = 5000

/** One stream of a member's copy. */
interface Following {
  readonly member: Session
  readonly stop: AbortController
  /** That member's copy as it arrives. It replaces this one when it is whole. */
  draft?: Contents
}

/**
 * A guest's copy of a map. It mirrors the nearest member that has the map open, and asks that member to write. Each new
 * stream starts afresh, since the member may have less than the guest has seen.
 */
export class GuestCopy implements Copy {
  readonly contents: Contents
  readonly ready: Promise<void>
  readonly #wire: Wire
  readonly #holder: Locator
  readonly #stop = new AbortController()
  readonly #setReady: () => void
  #following?: Following

  constructor(private readonly layers: Uses<'context' | 'peers' | 'requests'>, name: string) {
    const { peers, requests } = layers
    ;({ promise: this.ready, resolve: this.#setReady } = Promise.withResolvers<void>())
    this.contents = this.#emptyContents()
    this.#wire = new Wire(layers, name)
    this.#holder = {
      find: () => this.#following?.member.live === true ? this.#following.member : peers.nearest('map', name),
      hopeless: () => requests.isShutOut,
      missing: () => requests.explainAbsence('NOT_FOUND', `No member in reach has ${quote(name)} open.`, ' A guest stores nothing, so call sharedMap() on a member too.')
    }
    if (permits(peers.self.profile.permissions, 'read', name)) void this.#follow().finally(this.#setReady)
    else this.#setReady()
    this.review()
  }

  write(writes: Write[], deadline: Deadline): Promise<Before> {
    return this.layers.requests.locate(this.#holder, deadline.left, async (member) => {
      const following = this.#following
      const popped = writes.find(({ type }) => type === 'pop')
      // A member that knows no `pop` takes it for a `delete`, and returns no value.
      const seen = popped && this.contents.get(popped.key)
      const asking = messagesOf(writes, member).map(async (message) => {
        const [existed, entries, value] = readList(await this.#wire.ask(member, 'write', message, deadline.left))
        this.#takeOwn(readEntries(entries), following?.member === member ? following : undefined)
        if (existed !== true) return { existed: false }
        return { existed, value: value === undefined ? seen : this.layers.context.codec.decode(readBytes(value)) }
      })
      await Promise.allSettled(asking)
      return (await Promise.all(asking))[0] ?? { existed: false }
    })
  }

  /** With no member to follow there is nothing to catch up with. */
  review(): void {
    void this.layers.requests.settled.then(() => this.#holder.find() ?? this.#setReady())
  }

  stop(): void {
    this.#stop.abort()
    this.#following?.stop.abort()
  }

  /** A write can be read back as soon as it resolves. `from` is the stream that will have it too, if there is one. */
  #takeOwn(entries: Entry[], from: Following | undefined): void {
    const { contents } = this
    const following = this.#following
    const isInStream = from !== undefined && from === following
    if (isInStream && following.draft === undefined) return contents.take(entries)
    // Its version says nothing beside those of another copy.
    const counter = contents.replica.clock + 1
    contents.take(entries.map((entry) => ({ ...entry, counter })))
    if (isInStream) following.draft?.take(entries)
    else if (entries.length > 0) following?.stop.abort()
  }

  async #follow(): Promise<void> {
    const { requests, context } = this.layers
    const { signal } = this.#stop
    const forEver = { timeoutMs: Infinity, signal }
    const retries = new Deadline(this.layers, forEver)
    const never = (): PinetError => this.#holder.missing()
    let reported: string | undefined
    while (!signal.aborted) {
      try {
        await requests.locate({ ...this.#holder, hopeless: () => false }, forEver, (member) => this.#mirror(member))
      } catch (thrown) {
        if (signal.aborted || context.isStopped) return
        const error = toPinetError(thrown, 'INVALID')
        if (this.#following?.stop.signal.aborted !== true && !hasCode(thrown, 'PEER_LOST', 'STOPPED', 'OVERLOADED')) {
          if (error.code !== reported) context.reporter.error(error)
          reported = error.code
          this.#setReady()
          await retries.sleep(FAILED_MS, never).catch(() => {})
        }
      }
      this.#following?.stop.abort()
      this.#following = undefined
      await retries.pause(never).catch(() => {})
    }
  }

  async #mirror(member: Session): Promise<void> {
    const draft = this.contents.replica.isEmpty ? undefined : this.#emptyContents()
    const following: Following = this.#following = { member, stop: new AbortController(), draft }
    for await (const message of await this.#wire.follow(member, ['follow', true], following.stop.signal)) {
      if (following.stop.signal.aborted) return
      const [entries, isWhole] = readList(message)
      const { draft } = following
      ;(draft ?? this.contents).take(readEntries(entries))
      if (isWhole !== true) continue
      following.draft = undefined
      if (draft !== undefined) this.contents.replaceWith(draft)
      this.#setReady()
    }
  }

  #emptyContents(): Contents {
    return new Contents(new Replica(), this.layers.context.codec, this.layers.context.limits)
  }
}

function messagesOf(writes: Write[], member: Session): Message[] {
  const valueOf = (write: Write): Uint8Array | null => 'value' in write ? write.value : null
  if (writes.length > 1 && member.speaksV2) {
    return Array.from(pagesOf(writes), (page) => ['setMany', page.map((write) => [write.key, valueOf(write)])])
  }
  return writes.map((write) => write.type === 'pop'
    ? ['write', 'delete', write.key, null, true]
    : ['write', write.type, write.key, valueOf(write)])
}
