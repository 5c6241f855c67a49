import type { StandardSchemaV1 } from '@standard-schema/spec'
import { isThenable } from './checks.ts'
import { invalid, quote } from './errors.ts'

/** A Standard Schema: zod, valibot, arktype and others. */
export type Schema<Output = unknown> = StandardSchemaV1<unknown, Output>

export function checkSchema(schema: Schema | undefined): void {
  if (schema === undefined || typeof schema?.['~standard']?.validate === 'function') return
  throw invalid(`schema must be a Standard Schema, such as one from zod or valibot, not ${quote(schema)}.`)
}

/** The schema's output for `value`. Rejects with `INVALID`, naming `what` and each fault. */
export async function validate<Output>(schema: Schema<Output>, what: string, value: unknown): Promise<Output> {
  const pending = schema['~standard'].validate(value)
  const result = isThenable(pending) ? await pending : pending
  if (result.issues === undefined) return result.value
  const faults = result.issues.slice(0, 5).map(({ path = [], message }) => {
    const where = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.')
    return where === '' ? message : `${where}: ${message}`
  })
  throw invalid(`${what} does not fit its schema: ${faults.join('; ')}`)
}
