import { typeName } from './checks.ts'

// A test runner's DOM replaces the global `Uint8Array` and `ArrayBuffer` with those of another realm. Node's buffers
// are then no instances of them, and libp2p misreads its own bytes, some as soon as it loads. So each entry imports
// this before libp2p, and it makes `instanceof` accept both. Anywhere else it does nothing.

const nodeBytes = (Reflect.get(globalThis, 'Buffer') as { alloc?(size: number): Uint8Array } | undefined)?.alloc?.(0)
if (nodeBytes !== undefined) {
  accept(nodeBytes, Uint8Array)
  accept(nodeBytes.buffer, ArrayBuffer)
}

function accept(sample: unknown, type: new (size: number) => unknown): void {
  if (sample instanceof type) return
  Object.defineProperty(type, Symbol.hasInstance, {
    configurable: true,
    // A subclass inherits this method, and must not accept more than it did.
    value(this: object, value: unknown) {
      return (this === type && typeName(value) === type.name) || Function[Symbol.hasInstance].call(this, value)
    }
  })
}
