import { type FileHandle, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import { MiB } from '../../../src/base/limits.ts'
import { now } from '../../../src/base/time.ts'
import { toJson } from '../../../src/recording/index.ts'
import type { Happening } from '../../../src/recording/index.ts'
import { syncFolder } from '../../storage/files.ts'
import { cannotWrite, codeOf, createFile } from '../files.ts'

export const EXISTS_CURE = 'Choose another name, or replace it with --force.'

/** What may wait for a slow disk. Past it events are dropped, and the recording says so. */
const MOST_WAITING = 64 * MiB

/** Collects the lines of a recording, to be written in batches. */
export class Recorder {
  events = 0
  dropped = 0
  #startedAt?: number
  #lines: string[] = []
  #waiting = 0
  #unreported = 0

  /** Time starts with the first event, or the first look at it. */
  get elapsedMs(): number {
    this.#startedAt ??= now()
    return now() - this.#startedAt
  }

  add(happening: Happening): void {
    if (this.#waiting > MOST_WAITING) {
      this.dropped++
      this.#unreported++
      return
    }
    const line = toJson({ t: Math.round(this.elapsedMs * 1000) / 1000, ...happening })
    this.#lines.push(line)
    this.#waiting += line.length
    if ('topic' in happening || 'variable' in happening) this.events++
  }

  /** The lines since the last call. */
  take(): string[] {
    const lines = this.#lines
    const gap = this.#unreported
    ;[this.#lines, this.#waiting, this.#unreported] = [[], 0, 0]
    if (gap > 0) this.add({ gap })
    return gap > 0 ? [...lines, ...this.take()] : lines
  }
}

/** A file in which each batch is on the disk before the next is taken, so that a power cut costs one batch or two. */
export class DurableFile {
  readonly #path: string
  readonly #file: FileHandle

  private constructor(path: string, file: FileHandle) {
    this.#path = path
    this.#file = file
  }

  static async create(path: string, replace: boolean): Promise<DurableFile> {
    const file = replace
      ? await open(path, 'w').catch((thrown: unknown) => Promise.reject(cannotWrite(path, thrown)))
      : await createFile(path, EXISTS_CURE)
    // The name of a new file is in its folder, which its user may be unable to read.
    await syncFolder(dirname(path)).catch(() => {})
    return new DurableFile(path, file)
  }

  async append(lines: readonly string[]): Promise<void> {
    if (lines.length === 0) return
    try {
      await this.#file.writeFile(`${lines.join('\n')}\n`)
      await this.#file.datasync()
    } catch (thrown) {
      // A pipe or a device has nothing to sync.
      if (codeOf(thrown) !== 'EINVAL') throw cannotWrite(this.#path, thrown)
    }
  }

  close(): Promise<void> {
    return this.#file.close()
  }
}
