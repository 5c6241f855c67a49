import type { MessageStream } from '@libp2p/interface'

/**
 * A view of a stream with some methods replaced. Unlike a second stream stacked on the first, it adds no buffer and no
 * event to the path of each message.
 */
export function decorate<Stream extends MessageStream>(stream: Stream, methods: Partial<MessageStream>): Stream {
  return new Proxy(stream, {
    get(target, key) {
      const value: unknown = Reflect.get(methods, key) ?? Reflect.get(target, key)
      const isOwnMethod = typeof value === 'function' && key !== 'log' && !(key in methods)
      return isOwnMethod ? value.bind(target) : value
    },
    set: (target, key, value) => Reflect.set(target, key, value)
  })
}
