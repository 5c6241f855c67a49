export { type Entry, EntryType, Channel } from './entries.ts'
export type { Outbox } from './outbox.ts'
export { portableSigner, publicKeyOf, type Signer } from './signer.ts'
