import type { ReactElement } from 'react'

export function Brand(): ReactElement {
  return (
    <span className="brand">
      <svg viewBox="0 0 26 26" aria-hidden="true">
        <path d="M4.5 20.5 13 5.5l8.5 15z" />
        <circle cx="4.5" cy="20.5" r="3.5" />
        <circle cx="21.5" cy="20.5" r="3.5" />
        <circle cx="13" cy="5.5" r="4.5" />
      </svg>
      pinet-mesh
    </span>
  )
}

/** The page follows the system's theme until this is pressed. */
export function ThemeSwitch(): ReactElement {
  const flip = (): void => {
    const { dataset } = document.documentElement
    const isDark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches
    dataset.theme = isDark ? 'light' : 'dark'
  }
  return (
    <button className="theme" aria-label="Switch between light and dark" onClick={flip}>
      <svg className="icon" viewBox="0 0 24 24" aria-hidden="true">
        <circle cx="12" cy="12" r="9" />
        <path d="M12 3a9 9 0 0 1 0 18z" fill="currentColor" />
      </svg>
    </button>
  )
}
