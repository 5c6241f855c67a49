import type { Plain } from './plain-value.ts'

/** Bounds the schema of an object whose keys are data, such as ids. Messages keep all their fields. */
const MOST_FIELDS = 1024

type JsonSchema = { type: string } & Record<string, unknown>

/**
 * What the values at one place of a series have looked like. Its JSON Schema keeps to what Foxglove reads: one type
 * for each field, and no array of arrays. A field that has no such type is left out of the schema.
 */
export class Shape {
  readonly #budget: { fields: number }
  readonly #scalars = new Set<'number' | 'boolean' | 'string' | 'bytes'>()
  readonly #fields = new Map<string, Shape>()
  #items?: Shape
  #values = 0
  #objects = 0

  constructor(budget = { fields: MOST_FIELDS }) {
    this.#budget = budget
  }

  add(value: Plain): void {
    this.#values++
    if (value instanceof Map) {
      this.#objects++
      for (const [key, item] of value) {
        if (!this.#fields.has(key) && this.#budget.fields-- > 0) this.#fields.set(key, new Shape(this.#budget))
        this.#fields.get(key)?.add(item)
      }
    } else if (Array.isArray(value)) {
      this.#items ??= new Shape(this.#budget)
      for (const item of value) this.#items.add(item)
    } else if (value !== null) {
      const type = typeof value
      this.#scalars.add(type === 'object' ? 'bytes' : type === 'string' || type === 'boolean' ? type : 'number')
    }
  }

  /** Of mixed types a number wins, so that a sensor which sometimes says "fault" can be plotted. */
  schema(occasions = this.#values): JsonSchema | undefined {
    if (this.#scalars.has('number')) return { type: 'number' }
    if (this.#objects > 0) return { type: 'object', properties: this.#properties(this.#objects === occasions) }
    const items = this.#items?.schema()
    if (items?.type === 'array') return undefined
    if (items !== undefined) return { type: 'array', items: withoutEncoding(items) }
    if (this.#scalars.has('boolean')) return { type: 'boolean' }
    if (this.#scalars.has('string')) return { type: 'string' }
    return this.#scalars.has('bytes') ? { type: 'string', contentEncoding: 'base64' } : undefined
  }

  /** Foxglove fails on a message that lacks an object in which the schema has objects or bytes. */
  #properties(isAlwaysThere: boolean): Record<string, JsonSchema> {
    return Object.fromEntries([...this.#fields].flatMap(([key, shape]) => {
      const schema = shape.schema(this.#objects)
      if (schema === undefined) return []
      if (isAlwaysThere) return [[key, schema]]
      const { type } = (schema.items ?? schema) as JsonSchema
      return type === 'object' ? [] : [[key, withoutEncoding(schema)]]
    }))
  }
}

function withoutEncoding(schema: JsonSchema): JsonSchema {
  return 'contentEncoding' in schema ? { type: 'string' } : schema
}
