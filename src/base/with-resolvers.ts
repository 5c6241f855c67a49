/** Supplies `Promise.withResolvers`, which libp2p relies on. It came with Node 22, Chrome 119 and Safari 17.4. */
export function shimWithResolvers(): void {
  if (typeof Promise.withResolvers === 'function') return
  Object.defineProperty(Promise, 'withResolvers', {
    configurable: true,
    writable: true,
    value: function withResolvers<T>(): PromiseWithResolvers<T> {
      const resolvers = {} as PromiseWithResolvers<T>
      resolvers.promise = new Promise<T>((resolve, reject) => Object.assign(resolvers, { resolve, reject }))
      return resolvers
    }
  })
}
