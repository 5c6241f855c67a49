import { randomBytes } from 'node:crypto'
import type { Context } from '../context.ts'
import { createFile } from '../files.ts'

export async function keygen({ args, terminal }: Context): Promise<void> {
  const [path = '-'] = args.operands
  // Hexadecimal survives every shell, URL and double click.
  const secret = randomBytes(32).toString('hex')
  if (path === '-') return terminal.print([args.flag('json') ? JSON.stringify(secret) : secret])
  const file = await createFile(path, 'It may hold a secret, so choose another name or delete it first.', 0o600)
  try {
    await file.writeFile(`${secret}\n`)
    await file.sync()
  } finally {
    await file.close()
  }
  terminal.note(`Wrote a new secret to ${path}. Copy it to each member, and give it with --secret-file.`)
}
