import zlib from 'node:zlib'

/** Node 21, 22.0 and 22.1 lack `zlib.crc32`, but a gzip file ends with the same checksum and then a length. */
export function crc32(bytes: Uint8Array): number {
  if (typeof zlib.crc32 === 'function') return zlib.crc32(bytes)
  const file = zlib.gzipSync(bytes, { level: 0 })
  return file.readUInt32LE(file.length - 8)
}
