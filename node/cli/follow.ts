import { after } from '../../src/base/time.ts'
import type { Arguments } from './arguments.ts'
import type { Context } from './context.ts'
import { counted } from './output.ts'

/** When an open-ended command ends by itself. */
export interface Bounds {
  readonly count: number
  readonly forMs: number
}

export function boundsOf(args: Arguments): Bounds {
  return { count: args.count('count') ?? Infinity, forMs: args.duration('for') ?? Infinity }
}

/** Shows each item until the bounds or Ctrl-C end it. `close` must end the iteration. */
export async function follow<Item>(
  { signal }: Context,
  { count, forMs }: Bounds,
  items: AsyncIterable<Item>,
  close: () => void,
  show: (item: Item) => Promise<void>
): Promise<void> {
  signal.throwIfAborted()
  const timer = forMs === Infinity ? undefined : after(forMs, close)
  signal.addEventListener('abort', close)
  let shown = 0
  for await (const item of items) {
    await show(item)
    if (++shown >= count) break
  }
  clearTimeout(timer)
  signal.throwIfAborted()
}

/** The local time of day, to the millisecond. */
export function timeOfDay(time: Date): string {
  return `${time.toTimeString().slice(0, 8)}.${String(time.getMilliseconds()).padStart(3, '0')}`
}

export function describeGap(count: number, from: string): string {
  return `Lost ${Number.isFinite(count) ? counted(count, 'message') : 'some messages'} from ${from}.`
}
