import * as z from 'zod/mini'
import { CARRIER_NAMES, type Carrier } from './carriers.ts'

/** Where the dashboard posts them, on the launcher's own site. */
export const COMMAND_PATH = '/faults'

/** What the visitor can do to the car. The launcher answers each with a `FaultState`. */
export const Command = z.discriminatedUnion('type', [
  z.object({ type: z.enum(['read', 'repair']) }),
  z.object({ type: z.enum(['cut', 'mend']), from: z.string(), to: z.string() }),
  z.object({ type: z.enum(['kill', 'revive']), name: z.string() }),
  z.object({ type: z.literal('carry'), carrier: z.enum(CARRIER_NAMES) })
])

export type Command = z.infer<typeof Command>

export interface FaultState {
  readonly wires: ReadonlyArray<{ readonly from: string, readonly to: string, readonly isCut: boolean }>
  readonly killed: readonly string[]
  readonly carrier: Carrier
}

/** Sooner than the SDK's backoff, so that a mended link is back while the visitor still looks at it. */
export function redialSoon(): number {
  return 400
}
