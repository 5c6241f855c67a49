import { typedHooks, useCall } from 'pinet-mesh/react'

const hooks = typedHooks<{ vars: { speed: number }, topics: { 'alerts.motor': string, tick: number } }>()

/** Never run: `npm run typecheck` fails if a wrong use compiles, or a right one does not. */
export function useChecks(): [number | undefined, string | undefined, Promise<number>] {
  const speed = hooks.useVariable('speed')
  const lights = useCall<boolean, number>('lights.set')
  // @ts-expect-error There is no such variable.
  hooks.useVariable('sped')
  // @ts-expect-error It holds a number.
  void speed.set('fast')
  // @ts-expect-error The input is required.
  void lights.call()
  void useCall('reset').call()
  return [speed.value, hooks.useTopic('alerts.*').data, lights.call(true)]
}
