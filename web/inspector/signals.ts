import { isTypedArray } from './format.ts'

/** What one line of a plot shows: a variable, or a field somewhere inside it. */
export interface Signal {
  readonly name: string
  /** Given only where several peers define the name, so that a layout outlives an owner's generated name. */
  readonly owner?: string
  readonly path: readonly string[]
}

const MOST_FIELDS = 256
const MOST_VISITED = 4 * MOST_FIELDS

/** As it stands in the URL: `imu@car/accel/x`. It also tells one signal from another. */
export function writeSignal({ name, owner, path }: Signal): string {
  const variable = owner === undefined ? escape(name) : `${escape(name)}@${escape(owner)}`
  return [variable, ...path.map(escape)].join('/')
}

export function readSignal(text: string): Signal | undefined {
  try {
    const [variable = '', ...path] = text.split('/')
    const [name, owner] = variable.split('@').map(decodeURIComponent)
    // A pattern would put many variables on one line.
    return name && !name.includes('*') ? { name, owner, path: path.map(decodeURIComponent) } : undefined
  } catch {
    return undefined
  }
}

export function titleOf({ name, owner, path }: Signal): string {
  return [name, ...path].join('.') + (owner === undefined ? '' : ` on ${owner}`)
}

export function fieldAt(value: unknown, path: readonly string[]): unknown {
  let found = value
  for (const key of path) {
    if (found instanceof Map) found = found.has(key) ? found.get(key) : found.get(Number(key))
    else found = found instanceof Object && Object.hasOwn(found, key) ? Reflect.get(found, key) : undefined
  }
  return found
}

export function isPlottable(value: unknown): boolean {
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean'
}

/** NaN, which a plot draws as a gap, where there is no number. */
export function numberAt(value: unknown, path: readonly string[]): number {
  const found = fieldAt(value, path)
  return isPlottable(found) ? Number(found) : NaN
}

/** The paths of the first `most` fields that can be plotted. A huge value costs no more than a small one. */
export function plottableFields(value: unknown, most = MOST_FIELDS): string[][] {
  const paths: string[][] = []
  let visited = 0
  const visit = (parent: unknown, path: string[]): void => {
    for (const [key, item] of entriesOf(parent)) {
      if (paths.length >= most || ++visited > MOST_VISITED) return
      if (isPlottable(item)) paths.push([...path, key])
      else visit(item, [...path, key])
    }
  }
  visit(value, [])
  return paths
}

function* entriesOf(value: unknown): Generator<[string, unknown]> {
  if (value instanceof Map) {
    for (const [key, item] of value) if (typeof key === 'string' || typeof key === 'number') yield [String(key), item]
  } else if (Array.isArray(value) || isTypedArray(value)) {
    let index = 0
    for (const item of value) yield [String(index++), item]
  } else if (value instanceof Object) {
    yield* Object.entries(value)
  }
}

/** A URL cannot hold half of a surrogate pair, and a key can. */
function escape(text: string): string {
  return encodeURIComponent(text.replace(/\p{Surrogate}/gu, '\uFFFD'))
}
