import { createReadStream } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { addAbortSignal } from 'node:stream'
import { isObject } from '../../src/base/checks.ts'
import { invalid, messageOf, PinetError, quote } from '../../src/base/errors.ts'
import type { Context } from './context.ts'

export const STDIN = 'standard input'
export const EXISTS_CURE = 'Choose another name, or replace it with --force.'

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the disk is read-only',
  ENOSPC: 'the disk is full'
}

/** The bytes of a file, or of standard input for `-`. Errors call it `what`: the path may be a mistyped secret. */
export async function* readBytes({ host, signal }: Context, path: string, what: string): AsyncGenerator<Uint8Array> {
  try {
    yield* addAbortSignal(signal, path === '-' ? host.stdin : createReadStream(path))
  } catch (thrown) {
    signal.throwIfAborted()
    throw invalid(`Cannot read ${what}: ${causeOf(thrown)}.`)
  }
}

/** Never opens a file that exists. `cure` is what to tell the user then. */
export async function createFile(path: string, cure: string, mode?: number): Promise<FileHandle> {
  try {
    return await open(path, 'wx', mode)
  } catch (thrown) {
    throw codeOf(thrown) === 'EEXIST' ? alreadyExists(path, cure) : cannotWrite(path, thrown)
  }
}

export function alreadyExists(path: string, cure: string): PinetError {
  return invalid(`${quote(path)} already exists. ${cure}`)
}

export function cannotWrite(path: string, thrown: unknown): PinetError {
  return new PinetError('STORAGE', `Cannot write ${quote(path)}: ${causeOf(thrown)}.`)
}

/** The code of a system error, such as `ENOENT`. */
export function codeOf(thrown: unknown): string | undefined {
  return isObject(thrown) && typeof thrown.code === 'string' ? thrown.code : undefined
}

function causeOf(thrown: unknown): string {
  const code = codeOf(thrown)
  return code === undefined ? messageOf(thrown) : CAUSES[code] ?? code
}
