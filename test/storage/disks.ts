import { readlinkSync } from 'node:fs'
import { open } from 'node:fs/promises'

/**
 * Runs `before(path, method, args)` ahead of each write, sync and truncation of any open file in this process. What it
 * throws is that call's failure. Resolves with the function that ends this.
 */
export async function interceptFiles(before) {
  const file = await open(process.execPath)
  await file.close()
  const prototype = Object.getPrototypeOf(file)
  const originals = Object.fromEntries(['write', 'sync', 'datasync', 'truncate'].map((name) => [name, prototype[name]]))
  for (const [name, original] of Object.entries<any>(originals)) {
    prototype[name] = async function (...args) {
      before(readlinkSync(`/proc/self/fd/${this.fd}`), name, args)
      return original.apply(this, args)
    }
  }
  return () => void Object.assign(prototype, originals)
}

export const errno = (code) => Object.assign(new Error(code), { code })

/** While a folder is in `full`, no file in it can grow. */
export async function fillableDisks() {
  const full = new Set<string>()
  const restore = await interceptFiles((path, method, [, , , position]) => {
    if (method === 'write' && position > 0 && [...full].some((folder) => path.startsWith(`${folder}/`))) throw errno('ENOSPC')
  })
  return { full, restore }
}
