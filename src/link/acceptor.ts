import { randomBytes } from '@noble/hashes/utils.js'
import { utf8 } from '../base/bytes.ts'
import { isBytes } from '../base/checks.ts'
import { PinetError } from '../base/errors.ts'
import { MeshKeys, parseGrant, prove } from './credentials.ts'
import { Handshake, isProof, type Remote, SPACE_HINT, type Step } from './handshake.ts'
import { refusalOf } from './refusal.ts'

type Admit = (remote: Remote, asked: boolean) => void

/** The handshake at the end that was dialled. */
export class Acceptor extends Handshake {
  /** The dialler came by discovery, so meeting another network is no mistake. */
  wasFound = false

  /** `admit` may throw a refusal of its own, which is told only to a peer that has proved itself. */
  async accept(admit: Admit): Promise<Remote> {
    const { remote, welcome } = await this.#examine(admit).catch((thrown: unknown) => {
      if (thrown instanceof PinetError) this.#refuse(thrown)
      throw thrown
    })
    // From here on the dialler reads segments, so a failure can only close the connection.
    this.write(welcome)
    if (!this.init.isShort) await this.read()
    return remote
  }

  async #examine(admit: Admit): Promise<{ remote: Remote, welcome: Step }> {
    const { local: { id, network, credentials: keys, sign }, remoteId, isShort } = this.init
    if (!(keys instanceof MeshKeys)) throw new PinetError('DENIED', 'a guest accepts no links. Connect to a member.')
    const hello = await this.read()
    this.wasFound = hello.motive === 'found'
    const nonce = isShort ? undefined : randomBytes(32)
    const transcript = this.transcript(remoteId, id, hello.nonce, nonce)
    if (!isBytes(hello.nonce) || !isProof(hello.network, prove(hello.nonce, 'network', utf8(network)))) {
      throw new PinetError('WRONG_NETWORK', 'the two peers are on different networks. Give both the same `network`.')
    }
    if (!isShort) this.write({ nonce })

    const claim = isShort ? hello : await this.read()
    const grant = isBytes(claim.grant) ? claim.grant : undefined
    const proves = (key: Uint8Array): boolean => isProof(claim.proof, prove(key, 'dialler', transcript))
    if (grant !== undefined && !proves(keys.guestKey(grant))) {
      const why = 'the invite was not made with this mesh\'s secret. Ask a member for a new one.'
      throw new PinetError('BAD_SECRET', why)
    }
    if (grant === undefined && !proves(keys.memberKey)) {
      throw new PinetError('BAD_SECRET', keys.nearMisses().some(({ memberKey }) => proves(memberKey))
        ? `the two secrets differ only by whitespace: one ${SPACE_HINT}`
        : 'the two peers have different secrets, or one has none. Give both the same `secret`.')
    }
    const remote = { ...this.remote(claim, { ...claim, motive: hello.motive }), grant: grant && parseGrant(grant) }
    admit(remote, hello.motive === 'asked')
    const proof = grant ? keys.signForGuest(transcript, sign) : prove(keys.memberKey, 'acceptor', transcript)
    return { remote, welcome: { proof, ...this.terms() } }
  }

  #refuse(reason: PinetError): void {
    try {
      this.write({ refused: refusalOf(reason) })
    } catch {
      // It has gone already.
    }
  }
}
