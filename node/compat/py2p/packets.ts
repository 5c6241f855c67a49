import { isIP } from 'node:net'
import { isArray, isCount } from '../../../src/base/checks.ts'
import { malformed } from '../../../src/base/errors.ts'
import type { Limits } from '../../../src/base/limits.ts'
import { isLabel } from '../../../src/base/names.ts'
import { type Compression, COMPRESSIONS, HASH_BYTES } from './frames.ts'
import { type Dialect, pack } from './pack.ts'
import { Unpacker } from './unpack.ts'

/** A real one has at most 66 characters. */
const LONGEST_ID = 128

/** How far a packet goes. Other numbers are link control, which is never sent and always ignored. */
export enum Scope { Flooded = 0, Link = 2 }

export enum Kind {
  Broadcast = 0,
  Direct = 2,
  Handshake = 5,
  Notify = 6,
  Peers = 7,
  Request = 8,
  Response = 10,
  Store = 11,
  Retrieve = 12,
  Delta = 17
}

export type HostPort = readonly [host: string, port: number]

export interface Packet {
  readonly scope: number
  readonly kind: unknown
  readonly sender: string
  /** Whole seconds on the sender's clock. */
  readonly time: number
  readonly dialect: Dialect
  /** Reads the values, which a packet that is only passed on never needs. Call it once. */
  values(): unknown[]
}

export interface Handshake {
  readonly id: string
  readonly protocolId: string
  readonly address?: HostPort
  readonly compression?: Compression
}

/** Throws only a `PinetError`. Padding after the array is ignored. */
export function parsePacket(body: Buffer, limits: Limits): Packet {
  const unpacker = new Unpacker(body.subarray(HASH_BYTES), limits)
  const length = unpacker.arrayLength()
  const [scope, from, time, kind] = Array.from({ length: Math.min(4, length) }, () => unpacker.next())
  const sender = parseId(from)
  if (!isCount(scope) || sender === undefined || !isCount(time)) throw malformed('a message has a bad header')
  const values = (): unknown[] => {
    const read = []
    while (read.length < length - 4) read.push(unpacker.next())
    return read
  }
  return { scope, kind, sender, time, dialect: typeof from === 'string' ? 'js2p' : 'py2p', values }
}

export function packPacket({ scope, kind, sender, time, dialect }: Omit<Packet, 'values'>, values: unknown[]): Buffer {
  return pack([scope, formatId(sender, dialect), time, kind, ...values], dialect)
}

export function parseHandshake([givenId, givenProtocol, address, offered]: unknown[]): Handshake | undefined {
  const [id, protocolId] = [parseId(givenId), parseId(givenProtocol)]
  if (id === undefined || protocolId === undefined || !isArray(offered)) return undefined
  const compression = COMPRESSIONS.find((code) => offered.includes(code))
  return { id, protocolId, address: parseHostPort(address), compression }
}

export function parseId(value: unknown): string | undefined {
  const text = value instanceof Uint8Array ? Buffer.from(value).toString('latin1') : value
  return isLabel(text, LONGEST_ID) ? text : undefined
}

/** py2p compares ids strictly, as bytes. js2p keys its tables by text. */
export function formatId(id: string, dialect: Dialect): string | Uint8Array {
  return dialect === 'js2p' ? id : Buffer.from(id, 'latin1')
}

export function parseHostPort(value: unknown): HostPort | undefined {
  const [host, port] = isArray(value) ? value : []
  const isHost = typeof host === 'string' && (isIP(host) !== 0 || /^[a-z][\w.-]{0,252}$/i.test(host))
  return isHost && isCount(port) && port > 0 && port < 65536 ? [host, port] : undefined
}

/** One value is the data itself, and several are an array. */
export function dataOf(values: unknown[]): unknown {
  return values.length > 1 ? values : values[0]
}

/** A shorter array stays one value, so that it comes back as an array. */
export function valuesOf(data: unknown): unknown[] {
  return isArray(data) && data.length > 1 ? data : [data]
}
