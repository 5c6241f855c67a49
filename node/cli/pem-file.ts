import { createPrivateKey, X509Certificate } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { invalid, PinetError } from '../../src/base/errors.ts'
import { MiB } from '../../src/base/limits.ts'
import { wholeText } from '../../src/recording/index.ts'
import type { Context } from './context.ts'
import { readBytes } from './files.ts'
import type { FlagName } from './flags.ts'

const BLOCKS = /-----BEGIN ([A-Z\d ]+)-----([^]*?)-----END \1-----/g

/** The PEM blocks in the file of a flag, laid out as OpenSSL needs them however they were indented or wrapped. */
export async function readPemFile(context: Context, flag: FlagName): Promise<string | undefined> {
  const [path, what] = [context.args.text(flag), `the file of --${flag}`]
  if (path === undefined) return undefined
  const text = await textOf(await buffer(limited(readBytes(context, path, what), what)), what)
  if (!text.includes('-----BEGIN ')) {
    throw invalid(`Cannot use ${what}: it is not PEM, which has a line "-----BEGIN …". openssl converts DER and PKCS #12.`)
  }
  const pem = [...text.matchAll(BLOCKS)].map(([, label = '', body = '']) => {
    const rows = body.replace(/\\[rn]|\s/g, '').match(/.{1,64}/g) ?? []
    return [`-----BEGIN ${label}-----`, ...rows, `-----END ${label}-----\n`].join('\n')
  }).join('')
  const fault = flag.endsWith('key') ? faultOfKey(pem) : faultOfCertificate(pem)
  // Only an address with TLS uses the file, and that then fails with OpenSSL's own words.
  if (fault !== undefined) context.terminal.warn(`Cannot use ${what}: ${fault}.`)
  return fault === undefined ? pem : text
}

/** The blocks are ASCII, so the code page of the comments between them does not matter. */
function textOf(bytes: Buffer, what: string): Promise<string> {
  return wholeText([bytes], what).catch(() => bytes.toString('latin1'))
}

async function* limited(bytes: AsyncIterable<Uint8Array>, what: string): AsyncGenerator<Uint8Array> {
  let size = 0
  for await (const chunk of bytes) {
    if ((size += chunk.length) > 2 * MiB) throw new PinetError('TOO_LARGE', `Cannot use ${what}: it is too large for PEM.`)
    yield chunk
  }
}

function faultOfKey(pem: string): string | undefined {
  if (/ENCRYPTED PRIVATE|Proc-Type:/.test(pem)) return 'the key has a passphrase, which "openssl pkey" removes'
  if (!pem.includes('PRIVATE KEY-----')) return 'it has no whole private key'
  return works(() => createPrivateKey(pem)) ? undefined : 'the key is damaged'
}

function faultOfCertificate(pem: string): string | undefined {
  if (!pem.includes('CERTIFICATE-----')) return 'it has no whole certificate'
  return works(() => new X509Certificate(pem)) ? undefined : 'the certificate is damaged'
}

function works(attempt: () => unknown): boolean {
  try {
    attempt()
    return true
  } catch {
    return false
  }
}
