/** Calls by name: `Calls` makes them, `Handlers` answers them, and `createRemote` spells them as methods. */
export { Calls } from './calls.ts'
export { copyInput } from './copy-input.ts'
export { Handlers } from './handlers.ts'
export { createRemote } from './remote.ts'
