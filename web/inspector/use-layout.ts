import { useCallback, useEffect, useState } from 'react'
import { EMPTY_LAYOUT, type Layout, readLayout, withLayout } from './layout.ts'

export type ChangeLayout = (change: Partial<Layout>) => void

/** Safari allows a page about three changes of its URL a second, and a drag makes many more. */
const WRITE_AFTER_MS = 350

/** The layout, kept in the URL. It stays when the page goes to a fragment that has none, as the connect form's. */
export function useLayout(): [Layout, ChangeLayout] {
  const [layout, setLayout] = useState(() => readLayout(location.hash) ?? EMPTY_LAYOUT)
  const write = useCallback(() => {
    const fragment = withLayout(location.hash, layout)
    if (fragment !== (location.hash || '#')) history.replaceState(null, '', fragment)
  }, [layout])
  const { plots } = layout
  // eslint-disable-next-line react-hooks/exhaustive-deps -- a change of plots is rare, and a reload must not lose it
  useEffect(write, [plots])
  useEffect(() => {
    const timer = setTimeout(write, WRITE_AFTER_MS)
    return () => clearTimeout(timer)
  }, [write])
  useEffect(() => {
    const adopt = (): void => setLayout((old) => readLayout(location.hash) ?? { ...old })
    addEventListener('hashchange', adopt)
    return () => removeEventListener('hashchange', adopt)
  }, [])
  return [layout, useCallback((change) => setLayout((old) => ({ ...old, ...change })), [])]
}
