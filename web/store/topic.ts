import type { PeerFilter, Untyped } from '../../src/api/common.ts'
import type { TopicEvent } from '../../src/api/topics.ts'
import { checkCount } from '../../src/base/arguments.ts'
import type { PinetError } from '../../src/base/errors.ts'
import type { Holder } from './holder.ts'
import { meshStore } from './live.ts'
import type { Store } from './store.ts'

export interface UseTopicOptions extends PeerFilter {
  /** How many of the newest messages `events` holds. Default 1. */
  keep?: number
}

export interface TopicState<Data = Untyped> {
  /** The data of the newest message. */
  readonly data: Data | undefined
  /** When the newest message was published, on this peer's `Date.now()` scale. */
  readonly time: number | undefined
  /** The newest messages, oldest first. `index` counts from 0 and suits a list's `key`. */
  readonly events: ReadonlyArray<TopicEvent<Data> & { readonly index: number }>
  /** How many messages the mesh has reported lost. */
  readonly lost: number
  /** Why it cannot subscribe. */
  readonly error: PinetError | undefined
}

const SILENT: TopicState = Object.freeze({ data: undefined, time: undefined, events: [], lost: 0, error: undefined })

export function topicStore(holder: Holder, pattern: string, options: UseTopicOptions = {}): Store<TopicState> {
  return meshStore(holder, SILENT, (peer, show) => {
    const { keep: wanted, ...filter } = options
    const keep = checkCount('keep', wanted, 1) ?? 1
    const events: Array<TopicState['events'][number]> = []
    let index = 0
    let lost = 0
    const read = (): TopicState =>
      ({ data: events.at(-1)?.data, time: events.at(-1)?.time, events: events.slice(-keep), lost, error: undefined })
    const onGap = (count: number): void => {
      lost += count
      show(read)
    }
    const subscription = peer.subscribe(pattern, (data, { topic, from, time }) => {
      // Trimmed here and not in `read`, because a hidden tab has no frames.
      if (events.push({ data, topic, from, time, index: index++ }) > 2 * keep) events.splice(0, keep)
      show(read)
    }, { ...filter, onGap })
    return () => subscription.unsubscribe()
  })
}
