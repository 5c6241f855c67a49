import { invalid } from '../../../src/base/errors.ts'
import { addressesOf } from '../connection.ts'
import type { Context } from '../context.ts'
import { examine } from '../doctor/steps.ts'
import { Exit, exitCodeOf, explain } from '../exit.ts'
import { emit } from '../output.ts'

export async function doctor(context: Context): Promise<Exit> {
  const { args } = context
  const addresses = args.operands.length > 0 ? [...args.operands, ...args.list('connect')] : addressesOf(context)
  if (addresses.length === 0) throw invalid('Give the address to check, as in "pinet doctor car.local:4000".')
  let exit = Exit.Ok
  for (const address of addresses) {
    for await (const { step, outcome } of examine(context, address)) {
      const ok = typeof outcome === 'string'
      const detail = ok ? outcome : explain(outcome)
      await emit(context, { address, step, ok, detail }, () => [`${ok ? 'ok  ' : 'FAIL'}  ${step.padEnd(8)}  ${detail}`])
      if (!ok && exit === Exit.Ok) exit = exitCodeOf(outcome)
    }
  }
  return exit
}
