/** A question and its answer: deadlines, cancellation and streams. */
export { remoteError } from './failure.ts'
export type { Locator } from './locators.ts'
export { FORWARD, ON_BEHALF, readForward, writeOnBehalf } from './on-behalf.ts'
export { RemoteStream } from './remote-stream.ts'
export { KNOWS, PING, RequestLayer, type Requests } from './requests.ts'
export {
  type Access,
  checkRequestOptions,
  REQUEST_KEYS,
  REQUEST_TYPES,
  type Service,
  type ServiceContext
} from './service.ts'
