import { access, constants, mkdir } from 'node:fs/promises'
import { dirname, join, resolve } from 'node:path'
import type { Ed25519PrivateKey } from '@libp2p/interface'
import { invalid, quote } from '../../src/base/errors.ts'
import { atMost } from '../../src/base/time.ts'
import type { Storage } from '../../src/storage/index.ts'
import { Disk } from './disk.ts'
import { hasErrno, ifPresent, storageError, syncFolder } from './files.ts'
import { loadIdentity } from './identity.ts'
import { lockFolder } from './lock.ts'

const CLOSE_MS = 3000

export interface DataDir extends Storage {
  readonly key: Ed25519PrivateKey
  /** Waits for pending writes, then releases the files. */
  close(): Promise<void>
}

/** Locks the folder, which is created if it is new, and reads all that it holds. */
export async function openDataDir(given: unknown): Promise<DataDir> {
  if (typeof given !== 'string' || given === '') throw invalid(`dataDir must be the path of a folder, not ${quote(given)}.`)
  const folder = resolve(given)
  const disk = new Disk(join(folder, 'data'))
  let unlock: (() => Promise<void>) | undefined
  let closing: Promise<void> | undefined
  // A disk that hangs keeps the folder locked, but does not hold up `stop`.
  const close = (): Promise<void> => closing ??= atMost(CLOSE_MS, disk.close().finally(unlock))
  try {
    const first = await makeFolder(folder)
    for (let made = folder; first !== undefined && made.length >= first.length; made = dirname(made)) {
      await syncFolder(dirname(made))
    }
    unlock = await lockFolder(folder)
    const key = await loadIdentity(folder)
    await disk.open()
    return { key, table: (name) => disk.table(name), attach: (name, keeper) => disk.attach(name, keeper), close }
  } catch (thrown) {
    await close()
    throw storageError(`Cannot open the dataDir ${folder}`, thrown)
  }
}

/** Resolves with the first folder that it had to make. */
async function makeFolder(folder: string): Promise<string | undefined> {
  try {
    return await mkdir(folder, { recursive: true, mode: 0o700 })
  } catch (thrown) {
    // Node says only that the folder is missing, whatever kept it from being made. The nearest parent tells why.
    for (let parent = folder; hasErrno(thrown, 'ENOENT') && parent !== dirname(parent);) {
      parent = dirname(parent)
      if (await ifPresent(access(parent, constants.W_OK).then(() => true))) break
    }
    throw thrown
  }
}
