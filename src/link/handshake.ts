import type { Stream } from '@libp2p/interface'
import { type LengthPrefixedStream, lpStream } from '@libp2p/utils'
import { ed25519 } from '@noble/curves/ed25519.js'
import { equalBytes } from '@noble/curves/utils.js'
import { randomBytes } from '@noble/hashes/utils.js'
import { utf8 } from '../base/bytes.ts'
import { isBytes, isObject } from '../base/checks.ts'
import { malformed, PinetError } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { Codec } from '../codec/index.ts'
import { type Grant, type Invite, MeshKeys, parseGrant, prove } from './credentials.ts'
import { refusalFrom, refusalOf } from './refusal.ts'

const LARGEST_STEP = 6 * KiB

/** Why a peer dials: a user's `connect()`, an address that it keeps or has heard of, or discovery. */
export type Motive = 'asked' | 'kept' | 'found'

type Admit = (remote: Remote, asked: boolean) => void

/** This end of every handshake. */
export interface Local {
  readonly id: string
  readonly network: string
  readonly credentials: MeshKeys | Invite
  /** Random for each start of the peer. */
  readonly salt: Uint8Array
  readonly inflates: boolean
}

/** The other end, once it has proved itself. */
export interface Remote {
  readonly id: string
  readonly boot: number
  /** Present for a guest. */
  readonly grant?: Grant
  readonly inflates: boolean
}

/** Names one run of one peer in 48 bits. It is a hash of the id, so that no guest can choose another peer's. */
export function bootId(id: string, salt: Uint8Array): number {
  return prove(salt, 'boot', utf8(id)).subarray(0, 6).reduce((value, byte) => value * 256 + byte, 0)
}

/** Admission over a fresh stream. docs/protocol.md lists the five steps. */
export class Handshake {
  /** The dialler came by discovery, so meeting another network is no mistake. */
  wasFound = false
  readonly #steps: LengthPrefixedStream
  readonly #codec = new Codec()
  readonly #local: Local
  readonly #remoteId: string
  readonly #signal: AbortSignal
  readonly #dialling: boolean

  constructor(stream: Stream, local: Local, remoteId: string, signal: AbortSignal) {
    this.#steps = lpStream(stream, { maxDataLength: LARGEST_STEP })
    this.#local = local
    this.#remoteId = remoteId
    this.#signal = signal
    this.#dialling = stream.direction === 'outbound'
  }

  /** `onProved` runs before the other side may send in bulk. */
  async dial(motive: Motive, onProved: () => void): Promise<Remote> {
    const { id, network, credentials, salt, inflates } = this.#local
    const nonce = randomBytes(32)
    await this.#write({ nonce, network: prove(nonce, 'network', utf8(network)), motive })
    const transcript = this.#transcript(id, this.#remoteId, nonce, (await this.#read()).nonce)
    const member = credentials instanceof MeshKeys
    const proof = prove(member ? credentials.memberKey : credentials.key, 'dialler', transcript)
    await this.#write({ proof, grant: member ? null : credentials.grant.bytes, salt, inflates })

    const welcome = await this.#read()
    const proved = member
      ? isProof(welcome.proof, prove(credentials.memberKey, 'acceptor', transcript))
      : isBytes(welcome.proof, 64) && ed25519.verify(welcome.proof, transcript, credentials.meshPublicKey)
    if (!proved) throw new PinetError('BAD_SECRET', 'it did not prove that it knows the secret.')
    const remote = this.#remote(welcome)
    onProved()
    await this.#write({})
    this.#steps.unwrap()
    return remote
  }

  /** `admit` may throw a refusal of its own, which is told only to a peer that has proved itself. */
  async accept(admit: Admit): Promise<Remote> {
    const { remote, welcome } = await this.#examine(admit).catch(async (thrown: unknown) => {
      if (thrown instanceof PinetError) await this.#write({ refused: refusalOf(thrown) }).catch(() => {})
      throw thrown
    })
    // From here on the dialler reads segments, so a failure can only close the stream.
    await this.#write(welcome)
    await this.#read()
    this.#steps.unwrap()
    return remote
  }

  async #examine(admit: Admit): Promise<{ remote: Remote, welcome: Record<string, unknown> }> {
    const { id, network, credentials: keys, salt, inflates } = this.#local
    if (!(keys instanceof MeshKeys)) throw new PinetError('DENIED', 'a guest accepts no links. Connect to a member.')
    const hello = await this.#read()
    this.wasFound = hello.motive === 'found'
    const nonce = randomBytes(32)
    const transcript = this.#transcript(this.#remoteId, id, hello.nonce, nonce)
    if (!isBytes(hello.nonce) || !isProof(hello.network, prove(hello.nonce, 'network', utf8(network)))) {
      throw new PinetError('WRONG_NETWORK', 'the two peers are on different networks. Give both the same `network`.')
    }
    await this.#write({ nonce })

    const claim = await this.#read()
    const grant = isBytes(claim.grant) ? claim.grant : undefined
    if (!isProof(claim.proof, prove(grant ? keys.guestKey(grant) : keys.memberKey, 'dialler', transcript))) {
      throw new PinetError('BAD_SECRET', grant
        ? 'the invite was not made with this mesh\'s secret. Ask a member for a new one.'
        : 'the two peers have different secrets, or one has none. Give both the same `secret`.')
    }
    const remote = { ...this.#remote(claim), grant: grant && parseGrant(grant) }
    admit(remote, hello.motive === 'asked')
    const proof = grant ? keys.signForGuest(transcript) : prove(keys.memberKey, 'acceptor', transcript)
    return { remote, welcome: { proof, salt, inflates } }
  }

  /** Both ids are the ones that Noise authenticated, so a proof is useless on any other connection. */
  #transcript(dialler: string, acceptor: string, first: unknown, second: unknown): Uint8Array {
    if (!isBytes(first, 32) || !isBytes(second, 32)) throw malformed('a bad nonce')
    return this.#codec.encode([this.#local.network, dialler, acceptor, first, second])
  }

  #remote({ salt, inflates }: Record<string, unknown>): Remote {
    if (!isBytes(salt, 16)) throw malformed('a bad salt')
    return { id: this.#remoteId, boot: bootId(this.#remoteId, salt), inflates: inflates === true }
  }

  async #write(step: Record<string, unknown>): Promise<void> {
    await this.#steps.write(this.#codec.encode(step), { signal: this.#signal })
  }

  async #read(): Promise<Record<string, unknown>> {
    const step = this.#codec.decode((await this.#steps.read({ signal: this.#signal })).subarray())
    if (!isObject(step)) throw malformed('a bad handshake')
    // Only an acceptor refuses. A stranger that dials must not get to write this peer's errors.
    if (step.refused !== undefined && this.#dialling) throw refusalFrom(step.refused)
    return step
  }
}

function isProof(given: unknown, expected: Uint8Array): boolean {
  return isBytes(given) && equalBytes(given, expected)
}
