import {
  createContext,
  createElement,
  type ReactElement,
  type ReactNode,
  useCallback,
  useContext,
  useEffect,
  useMemo,
  useSyncExternalStore
} from 'react'
import type { MeshTypes, Untyped } from '../../src/api/common.ts'
import type { PeerOptions } from '../../src/api/options.ts'
import type { Peer } from '../../src/api/peer.ts'
import { invalid } from '../../src/base/errors.ts'
import { Holder } from './holder.ts'
import { useStable } from './stable.ts'

export type PeerProviderProps = { children?: ReactNode } & (
  | {
    /** Starts a peer on mount and stops it on unmount. Options with other contents start a new one. */
    options: PeerOptions
    peer?: undefined
  }
  | {
    /** A peer that you start and stop yourself. */
    peer: Peer<Untyped>
    options?: undefined
  }
)

const Context = createContext<Holder | undefined>(undefined)

/** Gives the hooks below it their peer. On a server it renders its children and starts nothing. */
export function PeerProvider({ peer, options, children }: PeerProviderProps): ReactElement {
  if ((peer === undefined) === (options === undefined)) throw invalid('Give PeerProvider one of `options` and `peer`.')
  // A logger is often a large object with cycles, and a new one is no reason for a new peer.
  const stable = useStable(options && { ...options, logger: undefined })
  // eslint-disable-next-line react-hooks/exhaustive-deps -- `stable` stands for the contents of `options`
  const holder = useMemo(() => new Holder({ peer, options }), [peer, stable])
  useEffect(() => holder.retain(), [holder])
  return createElement(Context.Provider, { value: holder }, children)
}

export function useHolder(): Holder {
  const holder = useContext(Context)
  if (holder === undefined) throw invalid('This hook needs a <PeerProvider> above its component.')
  return holder
}

/** The provider's peer, once it has started. */
export function usePeer<Types extends MeshTypes = MeshTypes>(): Peer<Types> | undefined {
  const holder = useHolder()
  const subscribe = useCallback((notify: () => void) => holder.events.on('change', notify), [holder])
  const peer: Peer<Untyped> | undefined = useSyncExternalStore(subscribe, () => holder.peer, () => undefined)
  return peer
}
