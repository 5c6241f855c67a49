import { useCallback } from 'react'
import type { PeerFilter, Untyped } from '../../src/api/common.ts'
import type { TopicEvent } from '../../src/api/topics.ts'
import { checkCount } from '../../src/base/arguments.ts'
import { type PinetError, toPinetError } from '../../src/base/errors.ts'
import { type Follow, useLive } from './live.ts'
import { useStable } from './stable.ts'

export interface UseTopicOptions extends PeerFilter {
  /** How many of the newest messages `events` holds. Default 1. */
  keep?: number
}

export interface TopicState<Data = Untyped> {
  /** The data of the newest message. */
  readonly data: Data | undefined
  /** The newest messages, oldest first. `index` counts from 0 and suits a list's `key`. */
  readonly events: ReadonlyArray<TopicEvent<Data> & { readonly index: number }>
  /** How many messages the mesh has reported lost. */
  readonly lost: number
  /** Why it cannot subscribe. */
  readonly error: PinetError | undefined
}

const SILENT: TopicState<never> = Object.freeze({ data: undefined, events: [], lost: 0, error: undefined })

/** The newest messages of the topics that fit a pattern. The component renders at most once a frame. */
export function useTopic<Data = Untyped>(pattern: string, options: UseTopicOptions = {}): TopicState<Data> {
  const stable = useStable(options)
  return useLive(useCallback<Follow<TopicState<Data>>>((peer, show) => {
    if (peer === undefined || peer.status === 'stopped') return () => {}
    try {
      const { keep: wanted, ...filter } = stable
      const keep = checkCount('keep', wanted, 1) ?? 1
      const events: Array<TopicState<Data>['events'][number]> = []
      let index = 0
      let lost = 0
      const read = (): TopicState<Data> =>
        ({ data: events.at(-1)?.data, events: events.slice(-keep), lost, error: undefined })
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
    } catch (thrown) {
      show(() => ({ ...SILENT, error: toPinetError(thrown, 'INVALID') }))
      return () => {}
    }
  }, [pattern, stable]), SILENT)
}
