import type { HistoryPoint, VariableOptions } from 'pinet-mesh'
import type { HeadStart } from './head-start.ts'
import { type CarState, START } from './physics.ts'
import type { Car, CarPeer } from './types.ts'

type NumberName = { [Name in keyof Car['vars']]: Car['vars'][Name] extends number ? Name : never }[keyof Car['vars']]

export const historyMs = 10 * 60_000

/** One number's changes during the head start. */
export function pastOf(headStart: HeadStart, pick: (state: CarState) => number): Array<HistoryPoint<number>> {
  return headStart
    .map((state) => ({ time: state.time, value: pick(state) }))
    .filter(({ value }, i, all) => value !== all[i - 1]?.value)
}

/** Defines a variable for each number of a computer's state. Returns that state, and the function that changes it. */
export function defineSensors<Key extends string>(
  peer: CarPeer,
  headStart: HeadStart,
  pick: (state: CarState) => Record<NoInfer<Key>, number>,
  sensors: Record<Key, readonly [name: NumberName, labels: VariableOptions<number>]>
): { readonly state: Record<Key, number>, set: (next: Record<Key, number>) => void } {
  let state = pick(headStart.at(-1) ?? START)
  const variables = (Object.keys(sensors) as Key[]).map((key) => {
    const [name, labels] = sensors[key]
    const past = pastOf(headStart, (earlier) => pick(earlier)[key])
    const variable = peer.vars.define(name, state[key], { ...labels, historyMs, past })
    return { key, variable }
  })
  return {
    get state() { return state },
    set(next) {
      state = next
      for (const { key, variable } of variables) void variable.set(next[key])
    }
  }
}
