import type { RequestOptions, Untyped } from '../api/common.ts'
import type { MapChange, SharedMap } from '../api/shared-map.ts'
import { checkFunction, checkKeys } from '../base/arguments.ts'
import type { Emitter } from '../base/emitter.ts'
import { invalid, quote, stopped } from '../base/errors.ts'
import { denied, permits } from '../link/index.ts'
import { checkFields, checkKeyLength, Deadline, pairsOf, type Uses } from '../replica/index.ts'
import type { Contents, Write } from './contents.ts'
import { type Before, type Copy, MAP_PREFIX } from './copy.ts'

/** A copy whose code may not have loaded yet. It is empty until then. */
export interface HandleSource extends Pick<Copy, 'ready' | 'write'> {
  /** `author` is the writer's boot id. */
  readonly changes: Emitter<{ change: [key: string, author: number | undefined] }>
  contents(): Contents | undefined
}

/** What `sharedMap` returns. It has no private fields, so that it works through a framework's proxy. */
export function createHandle(
  layers: Uses<'context' | 'peers' | 'requests'>,
  name: string,
  source: HandleSource
): SharedMap {
  const { context, peers } = layers
  const need = (right: 'read' | 'write'): void => {
    const { permissions } = peers.self.profile
    if (permissions && !permits(permissions, right, MAP_PREFIX + name)) throw denied(right, MAP_PREFIX + name)
  }
  const contents = (): Contents | undefined => {
    need('read')
    return source.contents()
  }
  const write = (writes: Write[], options?: RequestOptions): Promise<Before> => {
    if (context.isStopped) throw stopped()
    need('write')
    for (const { key } of writes) {
      if (typeof key !== 'string') throw invalid(`A shared map's key is a string, not ${quote(key)}.`)
      checkKeyLength(key, context.limits)
    }
    return context.yieldIfDue(source.write(writes, new Deadline(layers, options)))
  }

  const map: SharedMap = {
    name,
    get ready() { return context.yieldIfDue(source.ready) },
    get size() { return contents()?.keys.size ?? 0 },
    get: (key): Untyped => contents()?.get(key),
    has: (key) => contents()?.keys.has(key) ?? false,
    keys: () => (contents()?.keys ?? new Set<string>()).values(),
    * values() {
      for (const key of map.keys()) yield map.get(key)
    },
    * entries() {
      for (const key of map.keys()) yield [key, map.get(key)]
    },
    [Symbol.iterator]: () => map.entries(),
    forEach(callback) {
      checkFunction('The callback', callback)
      for (const [key, value] of map) callback(value, key, map)
    },
    set: (key, value, options) => map.setMany([[key, value]], options),
    async setMany(entries, options) {
      const sets = Array.from(pairsOf(entries), ([key, value]) =>
        ({ type: 'set', key: key as string, value: context.codec.encode(value) } as const))
      await write(sets, options)
    },
    delete: async (key, options) => (await write([{ type: 'delete', key }], options)).existed,
    async pop(key, options) {
      need('read')
      return (await write([{ type: 'pop', key }], options)).value
    },
    async merge(key, fields, options) {
      await write([{ type: 'merge', key, value: context.codec.encode(checkFields(fields)) }], options)
    },
    on(event, listener) {
      checkKeys('event', { [event]: true }, ['change'])
      checkFunction('The listener', listener)
      need('read')
      const tell = (key: string, from: MapChange['from']): unknown =>
        listener({ type: map.has(key) ? 'set' : 'delete', key, value: map.get(key), from })
      return source.changes.on('change', (key, author) =>
        context.reporter.run('change', tell, [key, author === undefined ? undefined : peers.byBoot(author)?.info]))
    }
  }
  // Vue leaves an object with a tag of its own as it is. A deep watcher would otherwise read `size`, which may throw.
  return Object.defineProperty(map, Symbol.toStringTag, { value: 'SharedMap' })
}
