import { isLiteral, typeName } from '../base/checks.ts'

/**
 * A copy of an input that is passed on later, as a plugin may, when the caller could have changed the original. An
 * instance of the user's own class is not copied: a plugin may need its methods to make it sendable.
 */
export function copyInput(value: unknown, levels: number, copies = new Map<unknown, unknown>()): unknown {
  if (typeof value !== 'object' || value === null || levels < 0) return value
  if (copies.has(value)) return copies.get(value)
  const copy = (item: unknown): unknown => copyInput(item, levels - 1, copies)
  const begin = <T>(shell: T): T => {
    copies.set(value, shell)
    return shell
  }
  if (Array.isArray(value) || isLiteral(value)) {
    const shell = begin((Array.isArray(value) ? value.slice() : { ...value }) as Record<string, unknown>)
    for (const key of Object.keys(shell)) shell[key] = copy(shell[key])
    return shell
  }
  if (isBuiltIn(value, 'Map')) {
    const shell = begin(new Map<unknown, unknown>())
    for (const [key, item] of value as typeof shell) shell.set(copy(key), copy(item))
    return shell
  }
  if (isBuiltIn(value, 'Set')) {
    const shell = begin(new Set<unknown>())
    for (const item of value as typeof shell) shell.add(copy(item))
    return shell
  }
  if (isBuiltIn(value, 'Date')) return new Date(value as Date)
  if (typeName(value) === 'ArrayBuffer') return (value as ArrayBuffer).slice(0)
  if (!ArrayBuffer.isView(value)) return value
  const { buffer, byteOffset, byteLength } = value
  if (typeName(value) === 'DataView') return new DataView(buffer.slice(byteOffset, byteOffset + byteLength))
  // A `Buffer` has a `slice` of its own, which copies nothing.
  return Uint8Array.prototype.slice.call(value)
}

/** Of that very class, in any realm, and not of a subclass. */
function isBuiltIn(value: object, name: string): boolean {
  return typeName(value) === name && isLiteral(Object.getPrototypeOf(value))
}
