import { once } from 'node:events'
import { constants } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { PinetError } from '../../src/base/errors.ts'
import { hasErrno, PRIVATE } from './files.ts'

/** The flag of macOS and the BSDs that has `open` take an exclusive lock. Node has no name for it. */
const O_EXLOCK = 0x20

/**
 * Keeps other peers out of the folder, and resolves with the function that lets them in. The kernel holds the lock and
 * frees it when the process ends, so there is no lock file to go stale and no process id to mistake after a reboot.
 */
export async function lockFolder(path: string): Promise<() => Promise<void>> {
  try {
    if (['linux', 'android', 'win32'].includes(process.platform)) return await holdName(path)
    const { O_CREAT, O_RDWR, O_NONBLOCK } = constants
    const file = await open(join(path, 'lock'), O_CREAT | O_RDWR | O_NONBLOCK | O_EXLOCK, PRIVATE)
    return () => file.close()
  } catch (thrown) {
    if (!hasErrno(thrown, 'EADDRINUSE', 'EAGAIN')) throw thrown
    throw new PinetError('STORAGE', `The dataDir ${path} is in use by another live peer. Stop that one, or give each peer its own folder.`)
  }
}

/** Listens on an abstract socket or a named pipe, named after the folder's inode so that every path to it agrees. */
async function holdName(path: string): Promise<() => Promise<void>> {
  const isWindows = process.platform === 'win32'
  const { dev, ino } = await stat(path, { bigint: true })
  const server = createServer((socket) => socket.destroy()).unref()
  // An open folder keeps its inode number from being given to another, even if it is deleted.
  const folder = isWindows ? undefined : await open(path, 'r')
  // Versions of Node differ in whether they pad an abstract name, unless it has the full length already.
  const name = `pinet-mesh-${dev}-${ino}-`
  // Bun takes a name one byte shorter at most, so a peer on Bun and one on Node do not keep each other out.
  const length = 'Bun' in globalThis ? 107 : 108
  server.listen({ path: isWindows ? `\\\\.\\pipe\\${name}` : `\0${name}`.padEnd(length, '-'), exclusive: true })
  await once(server, 'listening').catch(async (thrown: unknown) => {
    await folder?.close()
    throw thrown
  })
  return async () => {
    await new Promise((resolve) => server.close(resolve))
    await folder?.close()
  }
}
