import { typedHooks, useCall } from 'pinet-mesh/react'
import * as svelte from 'pinet-mesh/svelte'
import * as vue from 'pinet-mesh/vue'
import { get } from 'svelte/store'

interface Car { vars: { speed: number }, topics: { 'alerts.motor': string, tick: number } }

const hooks = typedHooks<Car>()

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

export function useOtherChecks(): Array<number | undefined> {
  const [inVue, inSvelte] = [vue.typedHooks<Car>(), svelte.typedHooks<Car>()]
  // @ts-expect-error There is no such variable.
  hooks.useHistory('sped')
  // @ts-expect-error There is no such variable.
  inVue.useVariable(() => 'sped')
  // @ts-expect-error It holds a number.
  void inVue.useVariable('speed').set('fast')
  // @ts-expect-error It holds a number.
  void get(inSvelte.useVariable('speed')).set('fast')
  return [
    hooks.useHistory('speed').points[0]?.value,
    inVue.useVariable(() => 'speed' as const).value.value,
    inVue.useTopic('tick').data.value,
    get(inSvelte.useHistory('speed')).points[0]?.value
  ]
}
