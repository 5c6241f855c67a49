import type { ReactElement } from 'react'

/** A line drawing in a square of 24. */
export function Icon({ path }: { path: string }): ReactElement {
  return <svg className="icon" viewBox="0 0 24 24" aria-hidden="true"><path d={path} /></svg>
}
