import { typedHooks } from 'pinet-mesh/react'
import type { Car } from '../car/types.ts'

export const { useHistory, useTopic, useVariable } = typedHooks<Car>()

/** A variable as an instrument takes it. */
export interface Reading {
  readonly value: number | undefined
  readonly stale: boolean
}

/** For numbers that people read, which blur if they change any faster. */
export const CALM = { maxHz: 4 }

export function formatReading(value: number | undefined, digits: number): string {
  // Another mesh may have anything under the same name.
  return typeof value === 'number' ? value.toFixed(digits).replace(/^-(?=[0.]*$)/, '').replace('-', '−') : '–'
}

export function inKilo({ value, stale }: Reading): Reading {
  return { value: typeof value === 'number' ? value / 1000 : undefined, stale }
}
