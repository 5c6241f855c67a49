import {
  type App,
  computed,
  defineComponent,
  type DefineSetupFnComponent,
  hasInjectionContext,
  inject,
  type InjectionKey,
  onMounted,
  provide,
  type Ref,
  shallowRef,
  toRaw,
  watch
} from 'vue'
import type { PeerOptions } from '../../src/api/options.ts'
import type { Peer } from '../../src/api/peer.ts'
import { invalid } from '../../src/base/errors.ts'
import { Holder, keyOfOptions, type PeerSource } from '../store/index.ts'

const HOLDER: InjectionKey<Readonly<Ref<Holder>>> = Symbol('pinet-mesh')

type Props = { options?: PeerOptions, peer?: PeerSource['peer'] }

/** Gives the composables below it their peer. On a server it renders its slot and starts nothing. */
export const PeerProvider: DefineSetupFnComponent<Props> = defineComponent((props: Props, { slots }) => {
  const peer = computed<Peer | undefined>(() => toRaw(props.peer))
  const make = (): Holder => new Holder({ peer: peer.value, options: props.options })
  const holder = shallowRef(make())
  watch([peer, () => keyOfOptions(props.options)], () => (holder.value = make()))
  onMounted(() => watch(holder, (current, _, onCleanup) => onCleanup(current.retain()), { immediate: true }))
  provide(HOLDER, holder)
  return () => slots.default?.()
}, { name: 'PeerProvider', props: ['options', 'peer'] })

/** `app.use(peerPlugin, { options })` gives a whole app one peer, from `mount` to `unmount`. */
export function peerPlugin(app: App, source: PeerSource): void {
  const holder = new Holder({ peer: toRaw(source?.peer), options: source?.options })
  app.provide(HOLDER, shallowRef(holder))
  // A server never mounts. Vue has no hook for the mounting of an app, and none for its end before 3.5.
  const { mount, unmount } = app
  let release: (() => void) | undefined
  app.mount = (...args) => {
    release ??= holder.retain()
    return mount(...args)
  }
  app.unmount = () => {
    unmount()
    release?.()
    release = undefined
  }
}

export function useHolder(): Readonly<Ref<Holder>> {
  const holder = hasInjectionContext() ? inject(HOLDER, undefined) : undefined
  if (holder !== undefined) return holder
  throw invalid('Call this in setup(), in a component that has a <PeerProvider> above it or whose app uses peerPlugin.')
}
