export { Copier } from './copier.ts'
export { Deadline } from './deadline.ts'
export {
  compareVersions,
  type Entry,
  type Held,
  isSameWrite,
  type Item,
  packEntry,
  PAGE_BYTES,
  pagesOf,
  readEntries,
  sizeOf,
  type Version
} from './entry.ts'
export { type Backlog, Followers } from './followers.ts'
export { hashValue } from './hashes.ts'
export type { Layers, Uses } from './layers.ts'
export { Lazy } from './lazy.ts'
export { withFields } from './merges.ts'
export { positionOf, POSITIONS, type Span } from './position.ts'
export { Replica } from './replica.ts'
export { readBytes, readCount, readKey, readList } from './shapes.ts'
export { Store } from './store.ts'
export { checkFields, checkKeyLength, isPlainObject, merged, pairsOf } from './values.ts'
export { type Message, type Operation, Wire } from './wire.ts'
