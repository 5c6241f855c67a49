import { type FileHandle, open, rename } from 'node:fs/promises'
import { dirname } from 'node:path'
import { isObject } from '../../src/base/checks.ts'
import { messageOf, PinetError } from '../../src/base/errors.ts'

/** Only the owner may read what a peer stores. */
export const PRIVATE = 0o600

export function hasErrno(thrown: unknown, ...codes: string[]): boolean {
  return isObject(thrown) && codes.some((code) => code === thrown.code)
}

/** Resolves with nothing if the file does not exist. */
export function ifPresent<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((thrown: unknown) => hasErrno(thrown, 'ENOENT') ? undefined : Promise.reject(thrown))
}

export function storageError(what: string, thrown: unknown): PinetError {
  if (thrown instanceof PinetError) return thrown
  return new PinetError('STORAGE', `${what}: ${messageOf(thrown)}. ${cureFor(thrown)}`, { cause: thrown })
}

function cureFor(thrown: unknown): string {
  if (hasErrno(thrown, 'EROFS')) {
    return 'The file system is read-only. Put the dataDir on a writable partition (under systemd, list it in ' +
      'ReadWritePaths), remount this one read-write, or leave dataDir out to keep everything in memory.'
  }
  if (hasErrno(thrown, 'ENOSPC', 'EDQUOT', 'EFBIG')) return 'The disk is full. Make room on it.'
  if (hasErrno(thrown, 'EACCES', 'EPERM')) return 'Make the folder writable for this user, or choose another.'
  return 'Check that the folder is writable and that the disk has room.'
}

/** After a power cut the file is either the old one or the whole new one. Resolves with what `fill` does. */
export async function replaceFile<T>(path: string, fill: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(`${path}.new`, 'w', PRIVATE)
  const result = await fill(file).then(async (value) => {
    await file.sync()
    return value
  }).finally(() => file.close())
  await rename(`${path}.new`, path)
  await syncFolder(dirname(path))
  return result
}

/** Makes the names in a folder durable. Windows and some network file systems have no way to, and no need. */
export async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return
  const folder = await open(path, 'r')
  await folder.sync().catch((thrown: unknown) => hasErrno(thrown, 'EINVAL', 'ENOTSUP') || Promise.reject(thrown))
    .finally(() => folder.close())
}

/** One `write` may take only part of the bytes. */
export async function writeAt(file: FileHandle, bytes: Uint8Array, position: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten
  }
}
