import { ed25519 } from '@noble/curves/ed25519.js'
import { equalBytes } from '@noble/curves/utils.js'
import { randomBytes } from '@noble/hashes/utils.js'
import { utf8, Writer } from '../base/bytes.ts'
import { isBytes, isObject } from '../base/checks.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { now } from '../base/time.ts'
import { Codec } from '../codec/index.ts'
import type { BufferedPipe, Network } from '../transport/index.ts'
import { type Grant, type Invite, MeshKeys, prove } from './credentials.ts'
import { FRAMING_2 } from './framing.ts'
import { refusalFrom } from './refusal.ts'

const LARGEST_STEP = 6 * KiB
/** A neighbour cannot ask for keepalives more often than this allows. */
const LEAST_DEAD_AFTER_MS = 100
export const SPACE_HINT = 'has a space or a line break around it, which counts as part of it. Trim it.'

/** Why a peer dials: a user's `connect()`, an address that it keeps, one that it has heard of, or discovery. */
export type Motive = 'asked' | 'kept' | 'heard' | 'found'

export interface DialOptions {
  readonly motive: Motive
  readonly standby?: boolean
}

export type Step = Record<string, unknown>

/** This end of every handshake. */
export interface Local extends Pick<Network, 'sign'> {
  readonly id: string
  readonly network: string
  readonly credentials: MeshKeys | Invite
  /** Random for each start of the peer. */
  readonly salt: Uint8Array
  readonly inflates: boolean
  readonly version: 1 | 2
  readonly deadAfterMs: number
}

/** The other end of one connection, once it has proved itself, and what the two agreed. */
export interface Remote {
  readonly id: string
  readonly boot: number
  /** Present for a guest. */
  readonly grant?: Grant
  readonly inflates: boolean
  readonly version: 1 | 2
  readonly deadAfterMs?: number
  readonly standby: boolean
  /** No user gave the address: the dialler heard of it or discovered it. */
  readonly automatic: boolean
}

/** Names one run of one peer in 48 bits. It is a hash of the id, so that no guest can choose another peer's. */
export function bootId(id: string, salt: Uint8Array): number {
  return prove(salt, 'boot', utf8(id)).subarray(0, 6).reduce((value, byte) => value * 256 + byte, 0)
}

export interface HandshakeInit {
  readonly pipe: BufferedPipe
  readonly local: Local
  readonly remoteId: string
  readonly signal: AbortSignal
  /** On a direct connection it takes one round trip. On a stream it takes the five steps that version 1 knows. */
  readonly isShort: boolean
}

/** Admission over a fresh connection, as its dialler sees it. docs/protocol.md lists the steps. */
export class Handshake {
  /** How long the quickest answer took. */
  answerMs = Infinity
  readonly #codec = new Codec()

  constructor(protected readonly init: HandshakeInit) {}

  /** Resolves once the other end has proved itself. Follow it with `finish`, or close the connection. */
  async dial(options: DialOptions): Promise<Remote> {
    const { local: { id, network, credentials }, remoteId, isShort } = this.init
    const nonce = randomBytes(32)
    const hello = { nonce, network: prove(nonce, 'network', utf8(network)), motive: options.motive }
    if (!isShort) this.write(hello)
    const transcript = this.transcript(id, remoteId, nonce, isShort ? undefined : (await this.#readAnswer()).nonce)
    const member = credentials instanceof MeshKeys
    const proof = prove(member ? credentials.memberKey : credentials.key, 'dialler', transcript)
    const claim = { proof, grant: member ? null : credentials.grant.bytes, ...this.terms() }
    this.write({ ...isShort && hello, ...claim, ...options.standby === true && { standby: true } })

    const welcome = await this.#readAnswer()
    const proved = member
      ? isProof(welcome.proof, prove(credentials.memberKey, 'acceptor', transcript))
      : isBytes(welcome.proof, 64) && ed25519.verify(welcome.proof, transcript, credentials.meshPublicKey)
    if (!proved) throw new PinetError('BAD_SECRET', 'it did not prove that it knows the secret.')
    return this.remote(welcome, { ...options })
  }

  /** On a stream, the other end takes the connection into use only after this. */
  finish(): void {
    if (!this.init.isShort) this.write({})
  }

  /** Both ids are the ones that Noise authenticated, so a proof is useless to any other peer or for any other. */
  protected transcript(dialler: string, acceptor: string, first: unknown, second: unknown): Uint8Array {
    const { local, isShort } = this.init
    if (!isBytes(first, 32) || !(isShort || isBytes(second, 32))) throw malformed('a bad nonce')
    return this.#codec.encode([local.network, dialler, acceptor, first, second ?? null])
  }

  protected terms(): Step {
    const { salt, inflates, version, deadAfterMs } = this.init.local
    return { salt, inflates, version, deadAfterMs }
  }

  protected remote({ salt, inflates, version, deadAfterMs }: Step, { motive, standby }: Step): Remote {
    const { remoteId: id, local } = this.init
    if (!isBytes(salt, 16)) throw malformed('a bad salt')
    return {
      id,
      boot: bootId(id, salt),
      inflates: inflates === true,
      version: typeof version === 'number' && version >= 2 ? local.version : 1,
      deadAfterMs: typeof deadAfterMs === 'number' ? Math.max(deadAfterMs || 0, LEAST_DEAD_AFTER_MS) : undefined,
      standby: standby === true,
      automatic: motive === 'heard' || motive === 'found'
    }
  }

  protected write(step: Step): void {
    const bytes = this.#codec.borrow(step)
    this.init.pipe.write(new Writer().count(bytes.length).take(bytes))
  }

  /** Only an acceptor refuses. A stranger that dials must not get to write this peer's errors. */
  async #readAnswer(): Promise<Step> {
    const askedAt = now()
    const step = await this.read()
    this.answerMs = Math.min(this.answerMs, now() - askedAt)
    if (step.refused === undefined) return step
    const { credentials } = this.init.local
    const refusal = refusalFrom(step.refused)
    const isSuspect = refusal.code === 'BAD_SECRET' && credentials instanceof MeshKeys && credentials.hasSpaceAround
    if (!isSuspect || refusal.message.includes(SPACE_HINT)) throw refusal
    throw new PinetError('BAD_SECRET', `${refusal.message} Mind the whitespace: this peer's secret ${SPACE_HINT}`)
  }

  protected async read(): Promise<Step> {
    const { pipe, signal } = this.init
    const header = FRAMING_2.headerReader()
    let length = -1
    for (let bytes = 0; length < 0 && bytes < 2; bytes++) length = header.push((await pipe.read(1, signal))[0] ?? 0)
    if (length < 0 || length > LARGEST_STEP) throw new Error('A step of the handshake is too long')
    const step = this.#codec.decode(await pipe.read(length, signal))
    if (!isObject(step)) throw malformed('a bad handshake')
    return step
  }
}

export function isProof(given: unknown, expected: Uint8Array): boolean {
  return isBytes(given) && equalBytes(given, expected)
}
