/** Which link reaches whom, at what cost, and the forwarding of packets and values. */
export { AutoConnect } from './auto-connect.ts'
export { Channel, Frame, LANES, MOST_HOPS, type Packet, type Receipt, ReceiptKind, type Target } from './packet.ts'
export { type Routes, RouteTable } from './route-table.ts'
export { type Arrivals, Router } from './router.ts'
export type { Route } from './shortest-paths.ts'
export { type Audience, isModest, type ValueName, type ValueUpdate } from './value-frames.ts'
export { ValueRelay } from './value-relay.ts'
