import { memo, type ReactNode } from 'react'
import type { Snippet } from './snippets.ts'

const TOKENS = /(\/\/.*|'[^']*'|\b(?:const|await|async|void|this|true|undefined|import|from(?= ')|\d+)\b|\w+(?=[(<]))/

function kindOf(token: string): string {
  if (token.startsWith('//')) return 'comment'
  if (/^['\d]|^(true|undefined)$/.test(token)) return 'literal'
  return /^(const|await|async|void|this|import|from)$/.test(token) ? 'keyword' : 'call'
}

function highlight(code: string): ReactNode[] {
  return code.split(TOKENS).map((text, i) => i % 2 === 0 ? text : <span key={i} className={kindOf(text)}>{text}</span>)
}

export const Code = memo(function Code({ snippets }: { snippets: readonly Snippet[] }) {
  return (
    <div className="code">
      {snippets.map(({ where, file, code, note }) => (
        <figure key={file + where}>
          <figcaption><b>{where}</b> <span>{file.split('/').at(-1)}</span></figcaption>
          <pre>{highlight(code)}</pre>
          {note && <p>{note}</p>}
        </figure>
      ))}
    </div>
  )
})
