import { generateKeyPairSync, sign, X509Certificate } from 'node:crypto'

const [INTEGER, BIT_STRING, OBJECT_ID, UTF8_STRING, UTC_TIME, SEQUENCE, SET] = [2, 3, 6, 0x0c, 0x17, 0x30, 0x31]
const ECDSA_WITH_SHA256 = Buffer.from('2a8648ce3d040302', 'hex')
const COMMON_NAME = Buffer.from('550403', 'hex')

/** A throwaway self-signed certificate, as every node of a TLS network has. Nobody verifies it. */
export function selfSigned(): { cert: string, key: string } {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const algorithm = der(SEQUENCE, der(OBJECT_ID, ECDSA_WITH_SHA256))
  const commonName = der(SEQUENCE, der(OBJECT_ID, COMMON_NAME), der(UTF8_STRING, Buffer.from('py2p')))
  const name = der(SEQUENCE, der(SET, commonName))
  // Fixed dates, since the clock may be wrong.
  const validity = der(SEQUENCE, ...['700101000000Z', '491231235959Z'].map((time) => der(UTC_TIME, Buffer.from(time))))
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' })
  const signed = der(SEQUENCE, der(INTEGER, Buffer.of(1)), algorithm, name, validity, name, subjectKey)
  const signature = der(BIT_STRING, Buffer.of(0), sign('sha256', signed, privateKey))
  const certificate = der(SEQUENCE, signed, algorithm, signature)
  const key = String(privateKey.export({ type: 'pkcs8', format: 'pem' }))
  return { cert: new X509Certificate(certificate).toString(), key }
}

function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts)
  const { length } = content
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff]
  return Buffer.concat([Buffer.of(tag, ...size), content])
}
