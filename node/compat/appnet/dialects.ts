import { isUtf8 } from 'node:buffer'
import { isArray, isObject } from '../../../src/base/checks.ts'
import { malformed, PinetError } from '../../../src/base/errors.ts'
import type { Limits } from '../../../src/base/limits.ts'
import { fromBase64, toBase64 } from '../base64.ts'
import { formatJson, parseJson } from '../json.ts'

/** 0.4 is 0.6 with base64 around each message and each name. */
export type Dialect = '0.6' | '0.4'

/** app-net reads each message with a single read of this many bytes. */
export const MOST_BYTES = 1024
export const NULL_FLAG = 'NULL'
export const NO_FUNCTION_FLAG = 'INVALID_CONNECTION'

/** How 0.4's base64 of `{"` starts. */
const BASE64_START = 'eyJ'
/** The request and its `args` surround a value. */
const ENVELOPE_LEVELS = 2

export interface Arguments {
  readonly args: unknown[]
  readonly kwargs: Record<string, unknown>
}

export interface Request extends Arguments {
  /** As it is on the wire. */
  readonly connection: string
}

export type Reply =
  | { readonly kind: 'value', readonly value: unknown }
  | { readonly kind: 'flag', readonly flag: string }
  | { readonly kind: 'error', readonly traceback: string }

/** The dialect that a request starts in, as far as it has come. Nothing if it is no request. */
export function dialectOf(bytes: Buffer): Dialect | undefined {
  const start = bytes.toString('latin1', 0, BASE64_START.length)
  return start.startsWith('{') ? '0.6' : BASE64_START.startsWith(start) ? '0.4' : undefined
}

/** Returns nothing while more may come. Throws a `PinetError` once it is sure that this is no request. */
export function parseRequest(bytes: Buffer, dialect: Dialect, limits: Limits): Request | undefined {
  if (bytes.length > MOST_BYTES) throw tooLong('The request')
  const text = bytes.toString('latin1').trimEnd()
  if (dialect === '0.4' && text.length % 4 > 0) return undefined
  const json = dialect === '0.4' ? fromBase64(text) : bytes
  if (json === undefined) throw malformed('the request is not base64')
  if (text.startsWith('{\'')) throw malformed('the request is a repr. Pass peer=(host, port), not a peer object')
  if (!isClosed(json.toString('latin1'))) return undefined
  const request = isUtf8(json) ? parseJson(json.toString(), limits, ENVELOPE_LEVELS) : undefined
  const { connection, args, kwargs } = isObject(request) ? request : {} as Record<string, unknown>
  if (typeof connection === 'string' && isArray(args) && isObject(kwargs)) return { connection, args, kwargs }
  throw malformed('a request is a JSON object with connection, args and kwargs')
}

export function formatRequest({ connection, args, kwargs }: Request, dialect: Dialect, what: string): Buffer {
  return fitting(what, wrap(formatJson({ connection, args, kwargs }), dialect))
}

/** Throws only a `PinetError`. */
export function parseReply(bytes: Buffer, dialect: Dialect, limits: Limits): Reply {
  const json = dialect === '0.4' ? fromBase64(bytes.toString('latin1')) : bytes
  const text = json !== undefined && isUtf8(json) ? json.toString() : ''
  const value = parseJson(text, limits, 1)
  const isFlag = dialect === '0.4'
    ? /^[^{\p{Cc}]+$/u.test(text)
    : text === NULL_FLAG || text === NO_FUNCTION_FLAG || value === NO_FUNCTION_FLAG
  if (isFlag) return { kind: 'flag', flag: value === NO_FUNCTION_FLAG ? value : text }
  if (value === undefined && bytes.length >= MOST_BYTES) throw tooLong('The reply')
  if (value === undefined) throw malformed('the reply is not app-net\'s')
  if (!isObject(value)) return { kind: 'value', value }
  const { payload, traceback } = value
  if (payload === 'error' && typeof traceback === 'string') return { kind: 'error', traceback }
  return { kind: 'value', value: dialect === '0.4' && Object.keys(value).join() === 'raw' ? value.raw : value }
}

/** Throws `TOO_LARGE` for a value that does not fit. An error's text is shortened until it does. */
export function formatReply(reply: Reply, dialect: Dialect): Buffer {
  if (reply.kind === 'flag') {
    const isBare = dialect === '0.4' || reply.flag === NULL_FLAG || reply.flag === NO_FUNCTION_FLAG
    return fitting('The flag', wrap(isBare ? reply.flag : formatJson(reply.flag), dialect))
  }
  if (reply.kind === 'value') {
    const json = formatJson(reply.value)
    // 0.4 takes any object with the key `raw` for a wrapper.
    const isWrapped = dialect === '0.4' && (!json.startsWith('{') || json.includes('"raw":'))
    return fitting('The result', wrap(isWrapped ? `{"raw": ${json}}` : json, dialect))
  }
  for (let length = Math.min(MOST_BYTES, reply.traceback.length); ; length = Math.floor(0.8 * length)) {
    const traceback = reply.traceback.slice(0, length).toWellFormed() + (length < reply.traceback.length ? '...' : '')
    const text = wrap(formatJson({ payload: 'error', traceback }), dialect)
    if (text.length <= MOST_BYTES) return Buffer.from(text)
  }
}

/** What a function may be called on the wire, the likelier first. In 0.4 a tagged one has only its tag. */
export function connectionsOf(name: string, dialect: Dialect): [string, ...string[]] {
  if (dialect === '0.6') return [name]
  const [asFunction, asTag] = [toBase64(name), toBase64(`{"raw": ${formatJson(name)}}`)]
  return name.includes('.') ? [asFunction, asTag] : [asTag, asFunction]
}

export function nameOf(connection: string, dialect: Dialect, limits: Limits): string | undefined {
  if (dialect === '0.6') return connection
  const text = fromBase64(connection)?.toString()
  const tag = text?.startsWith('{') ? parseJson(text, limits) : undefined
  return isObject(tag) && typeof tag.raw === 'string' ? tag.raw : text
}

function wrap(text: string, dialect: Dialect): string {
  return dialect === '0.4' ? toBase64(text) : text
}

function fitting(what: string, text: string): Buffer {
  if (text.length > MOST_BYTES) throw tooLong(what, text.length)
  return Buffer.from(text)
}

function tooLong(what: string, length?: number): PinetError {
  return new PinetError('TOO_LARGE', `${what} ${length === undefined ? 'is too long' : `takes ${length} bytes`}, and an app-net message holds at most ${MOST_BYTES} bytes. Send less, or send it in parts.`)
}

/** Whether the brace that the text starts with has met its partner. */
function isClosed(text: string): boolean {
  let depth = 0
  for (const [token] of text.matchAll(/"(?:[^"\\]|\\[^])*"?|[{}]/g)) {
    if (token === '{') depth++
    else if (token === '}' && --depth === 0) return true
  }
  return false
}
