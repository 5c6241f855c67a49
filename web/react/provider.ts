import { createContext, createElement, type ReactElement, type ReactNode, useContext, useEffect, useMemo } from 'react'
import { invalid } from '../../src/base/errors.ts'
import { Holder, keyOfOptions, type PeerSource } from '../store/index.ts'

export type PeerProviderProps = { children?: ReactNode } & PeerSource

const Context = createContext<Holder | undefined>(undefined)

/** Gives the hooks below it their peer. On a server it renders its children and starts nothing. */
export function PeerProvider({ peer, options, children }: PeerProviderProps): ReactElement {
  const key = keyOfOptions(options)
  // eslint-disable-next-line react-hooks/exhaustive-deps -- `key` stands for the contents of `options`
  const holder = useMemo(() => new Holder({ peer, options }), [peer, key])
  useEffect(() => holder.retain(), [holder])
  return createElement(Context.Provider, { value: holder }, children)
}

export function useHolder(): Holder {
  const holder = useContext(Context)
  if (holder === undefined) throw invalid('This hook needs a <PeerProvider> above its component.')
  return holder
}
