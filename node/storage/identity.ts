import { randomBytes } from 'node:crypto'
import { chmod, readFile, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import type { Ed25519PrivateKey } from '@libp2p/interface'
import { PinetError } from '../../src/base/errors.ts'
import { crc32 } from './crc32.ts'
import { ifPresent, PRIVATE, replaceFile } from './files.ts'

const LINE = /^pinet-identity (\d+) (?:([0-9a-f]{64}) )?/

/** The peer's key. It is made only if the file is absent, which is how a user asks for a new identity. */
export async function loadIdentity(folder: string): Promise<Ed25519PrivateKey> {
  const path = join(folder, 'identity')
  const text = await ifPresent(readFile(path, 'latin1'))
  if (text === undefined) {
    const seed = randomBytes(32)
    await replaceFile(path, (file) => file.writeFile(`${lineOf(seed)}\n`))
    return generateKeyPairFromSeed('Ed25519', seed)
  }
  const [, version = '1', hex = ''] = LINE.exec(text) ?? []
  const seed = Buffer.from(hex, 'hex')
  if (version !== '1') {
    throw new PinetError('STORAGE', `The identity file ${path} has format ${version.slice(0, 9)}, and this version of pinet-mesh reads format 1. Upgrade it, or restore the file if it is damaged.`)
  }
  if (seed.length === 0 || text.trimEnd() !== lineOf(seed)) {
    throw new PinetError('STORAGE', `The identity file ${path} is ${text === '' ? 'empty' : 'damaged'}. Restore it from a backup, or delete it to give this peer a new id.`)
  }
  // A copy or a restore may have opened it to others. On a FAT card there are no modes to set.
  if (((await stat(path)).mode & 0o077) !== 0) await chmod(path, PRIVATE).catch(() => {})
  return generateKeyPairFromSeed('Ed25519', seed)
}

/** Any 32 bytes are a key, so only the checksum can tell that one has changed. */
function lineOf(seed: Buffer): string {
  return `pinet-identity 1 ${seed.toString('hex')} ${crc32(seed).toString(16).padStart(8, '0')}`
}
