/** Supplies what libp2p relies on and an older runtime lacks. Call it before a peer starts. It replaces nothing. */
export function supplyBuiltIns(): void {
  // From Node 22, Chrome 119 and Safari 17.4.
  supply(Promise, 'withResolvers', <T>(): PromiseWithResolvers<T> => {
    const resolvers = {} as PromiseWithResolvers<T>
    resolvers.promise = new Promise<T>((resolve, reject) => Object.assign(resolvers, { resolve, reject }))
    return resolvers
  })
  // From Chrome 103 and Safari 16.
  supply(AbortSignal, 'timeout', (ms: number): AbortSignal => {
    const controller = new AbortController()
    setTimeout(() => controller.abort(new DOMException('The operation timed out.', 'TimeoutError')), ms)
    return controller.signal
  })
}

function supply(owner: object, name: string, value: unknown): void {
  if (typeof Reflect.get(owner, name) === 'function') return
  Object.defineProperty(owner, name, { configurable: true, writable: true, value })
}
