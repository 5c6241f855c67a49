import type { InputHTMLAttributes } from 'react'

type TextProps = InputHTMLAttributes<HTMLInputElement | HTMLTextAreaElement>

/** The props of a field that holds names or code, which a phone must not correct. */
export function bindText(value: string, set: (text: string) => void): TextProps {
  return { value, onChange: ({ target }) => set(target.value), autoCapitalize: 'off', spellCheck: false }
}
