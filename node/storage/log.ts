import { type FileHandle, open, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { PinetError } from '../../src/base/errors.ts'
import { ifPresent, replaceFile, syncFolder, writeAt } from './files.ts'
import { type Change, framesOf, HEADER_BYTES, headerOf, replay } from './format.ts'

/** The data file: changes are appended to it, and now and then it is replaced by just the live entries. */
export class Log {
  readonly path: string
  /** Where the last acknowledged change ends. */
  length = 0
  #file?: FileHandle
  /** A write failed, so the end of the file is unknown. */
  #isTorn = false
  /** A rewrite failed, perhaps after its rename, which may then not be durable. */
  #mayBeReplaced = false

  constructor(path: string) {
    this.path = path
  }

  /** Replays the file. `live` gives what that left, for the case that the file has to be written anew. */
  async open(apply: (change: Change) => void, live: () => Iterable<Change>): Promise<void> {
    const { path } = this
    await rm(`${path}.new`, { force: true })
    const file = this.#file = await ifPresent(open(path, 'r+'))
    if (file === undefined) {
      const salvage = await ifPresent(open(`${path}.salvage`, 'r'))
      await (salvage && replay(salvage, `${path}.salvage`, apply).finally(() => salvage.close()))
      await this.rewrite(live())
      return salvage && rename(`${path}.salvage`, `${path}.damaged`)
    }
    const { length, damage } = await replay(file, path, apply)
    if (damage !== undefined) {
      throw new PinetError('STORAGE', `The data file ${path} is damaged: ${damage}. Restore it from a backup, or rename it to ${path}.salvage to start with what can be read.`)
    }
    // What lies past this point was being written when the process ended, and was never acknowledged.
    await file.truncate(this.length = length)
    await file.datasync()
    await writeAt(file, headerOf(length), 0)
  }

  /** One sync, however many changes. */
  async append(changes: Iterable<Change>): Promise<void> {
    const file = this.#file ??= await open(this.path, 'r+')
    const { size, nlink } = await file.stat()
    if (this.#mayBeReplaced) {
      await syncFolder(dirname(this.path))
      this.length = size
      this.#mayBeReplaced = false
    }
    if (nlink === 0 || (size !== this.length && !this.#isTorn)) {
      throw new PinetError('STORAGE', `The data file ${this.path} was changed or deleted by another process. Give each peer its own dataDir, and restart this one.`)
    }
    if (this.#isTorn) await file.truncate(this.length)
    this.#isTorn = true
    const length = await writeFrames(file, changes, this.length)
    await file.datasync()
    this.length = length
    // After the sync, so it never claims too much. It need not be synced itself: an older header only claims less.
    await writeAt(file, headerOf(length), 0)
    this.#isTorn = false
  }

  /** Whether or not it works, the file at the path is whole. */
  async rewrite(live: Iterable<Change>): Promise<void> {
    await this.close()
    this.#mayBeReplaced = true
    try {
      this.length = await replaceFile(this.path, async (file) => {
        const length = await writeFrames(file, live, HEADER_BYTES)
        await writeAt(file, headerOf(length), 0)
        return length
      })
    } catch (thrown) {
      await rm(`${this.path}.new`, { force: true }).catch(() => {})
      throw thrown
    }
    this.#file = await open(this.path, 'r+')
    this.#mayBeReplaced = false
  }

  async close(): Promise<void> {
    const file = this.#file
    this.#file = undefined
    await file?.close()
  }
}

async function writeFrames(file: FileHandle, changes: Iterable<Change>, position: number): Promise<number> {
  for (const frame of framesOf(changes)) {
    await writeAt(file, frame, position)
    position += frame.length
  }
  return position
}
