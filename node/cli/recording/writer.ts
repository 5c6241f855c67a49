import { type FileHandle, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import { MiB } from '../../../src/base/limits.ts'
import { type RecordedEvent, toJson } from '../../../src/recording/index.ts'
import { syncFolder } from '../../storage/files.ts'
import { cannotWrite, codeOf, createFile, EXISTS_CURE } from '../files.ts'

/** What may wait for a slow disk. Past it events are dropped, and the recording says so. */
const MOST_WAITING = 64 * MiB

/** Collects the lines of a recording, to be written in batches. */
export class Recorder {
  events = 0
  dropped = 0
  #lines: string[] = []
  #waiting = 0
  #unreported?: { t: number, gap: number }

  add(event: RecordedEvent): void {
    if (this.#waiting > MOST_WAITING) {
      this.dropped++
      this.#unreported ??= { t: event.t, gap: 0 }
      this.#unreported.gap++
      return
    }
    const line = toJson(event)
    this.#lines.push(line)
    this.#waiting += line.length
    if ('topic' in event || 'variable' in event) this.events++
  }

  /** The lines since the last call. */
  take(): string[] {
    const lines = this.#lines
    if (this.#unreported !== undefined) lines.push(toJson(this.#unreported))
    ;[this.#lines, this.#waiting, this.#unreported] = [[], 0, undefined]
    return lines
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
