/** Batches from end to end: order, receipts, replay, gaps and pacing. */
export { Channel } from '../routing/index.ts'
export { type Channels, Delivery } from './delivery.ts'
export { clockEntry, type Entry, EntryType, isTimed, stampOf, wrapRelayed } from './entries.ts'
export { checkEntry } from './guest-rights.ts'
export { OrderedMessages } from './ordered-messages.ts'
export type { Outbox } from './outbox.ts'
export { ReaderPacing } from './reader-pacing.ts'
export { portableSigner, publicKeyOf, type Signer } from './signer.ts'
