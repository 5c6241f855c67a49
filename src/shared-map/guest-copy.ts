import { type PinetError, quote, toPinetError } from '../base/errors.ts'
import { permits } from '../link/index.ts'
import type { Layers } from '../replica/layers.ts'
import type { Locator } from '../requests/index.ts'
import { Deadline, hasCode } from '../replica/deadline.ts'
import { readEntries } from '../replica/entry.ts'
import { readList } from '../replica/shapes.ts'
import { Wire } from '../replica/wire.ts'
import type { Contents, Write } from './contents.ts'

/** A guest's copy of a map. It follows the nearest member that has the map open, and asks that member to write. */
export class GuestCopy {
  readonly ready: Promise<void>
  readonly #wire: Wire
  readonly #holder: Locator
  readonly #stop = new AbortController()
  readonly #setReady: () => void

  constructor(private readonly layers: Layers, private readonly name: string, private readonly contents: Contents) {
    ;({ promise: this.ready, resolve: this.#setReady } = Promise.withResolvers<void>())
    this.#wire = new Wire(layers, name)
    this.#holder = {
      find: () => layers.peers.nearest('map', name),
      hopeless: () => layers.requests.isShutOut,
      missing: () => layers.requests.explainAbsence('NOT_FOUND', `No member in reach has ${quote(name)} open.`, ' A guest stores nothing, so call sharedMap() on a member too.')
    }
    if (permits(layers.peers.self.profile.permissions, 'read', name)) void this.#follow().finally(this.#setReady)
    else this.#setReady()
    this.review()
  }

  async write(write: Write, deadline: Deadline): Promise<boolean> {
    const message = ['write', write.type, write.key, 'value' in write ? write.value : null] as const
    const answer = await this.layers.requests.locate(this.#holder, deadline.left, (member) =>
      this.#wire.ask(member, 'write', message, deadline.left))
    const [existed, entries] = readList(answer)
    this.contents.take(readEntries(entries))
    return existed === true
  }

  /** With no member to follow there is nothing to catch up with. */
  review(): void {
    void this.layers.requests.settled.then(() => this.#holder.find() ?? this.#setReady())
  }

  stop(): void {
    this.#stop.abort()
  }

  async #follow(): Promise<void> {
    const { layers } = this
    const { signal } = this.#stop
    const forEver = { timeoutMs: Infinity, signal }
    const retries = new Deadline(layers, forEver)
    const never = (): PinetError => this.#holder.missing()
    while (!signal.aborted) {
      try {
        const member = await layers.requests.locate({ ...this.#holder, hopeless: () => false }, forEver, (found) => found)
        for await (const message of await this.#wire.follow(member, ['follow'], signal)) {
          const [entries, isLevel] = readList(message)
          this.contents.take(readEntries(entries))
          if (isLevel === true) this.#setReady()
        }
      } catch (thrown) {
        if (signal.aborted) return
        if (!hasCode(thrown, 'PEER_LOST', 'OVERLOADED')) return layers.context.reporter.error(toPinetError(thrown, 'INVALID'))
      }
      await retries.pause(never).catch(() => {})
    }
  }
}
