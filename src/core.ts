import type { Libp2p, PrivateKey } from '@libp2p/interface'
import type { MeshTypes } from './api/common.ts'
import type { CommonOptions } from './api/options.ts'
import type { Peer } from './api/peer.ts'
import { checkList } from './base/arguments.ts'
import { supplyBuiltIns } from './base/built-ins.ts'
import { invalid } from './base/errors.ts'
import { acceptInbound, explainSocketError, PROTOCOL } from './link/index.ts'
import { addressOf, parseAddress } from './transport/index.ts'
import { portableSigner } from './delivery/index.ts'
import { startPeer } from './peer/index.ts'
import { Spectators } from './spectators/index.ts'
import { resolveSettings } from './peer/settings.ts'
import { separateDials } from './stack/separate-dials.ts'

export * from './api/index.ts'

export interface CoreOptions extends CommonOptions {
  /** A started node with transports, an encrypter and a muxer. Stopping the peer leaves it running. */
  libp2p: Libp2p
  /** The node's Ed25519 key. Needed only to sign, for this peer's `sign` or another's. */
  privateKey?: PrivateKey
  /** The addresses that other peers are told. Default: the node's own. */
  announce?: string | readonly string[]
}

/** Starts a peer on your own libp2p node. */
export async function createPeer<Types extends MeshTypes = MeshTypes>(options: CoreOptions): Promise<Peer<Types>> {
  supplyBuiltIns()
  const settings = resolveSettings(options, ['libp2p', 'privateKey', 'announce'])
  const { libp2p, privateKey } = options
  const announce = checkList('announce', options.announce)?.map((text) => parseAddress(text).url)
  if (libp2p?.status !== 'started') throw invalid('libp2p must be a started node from createLibp2p().')
  if (libp2p.getProtocols().includes(PROTOCOL)) throw invalid('This libp2p node already carries a peer. Stop it first.')
  if (settings.admission === 'none') {
    throw invalid('Anyone who reaches your libp2p node could join. Set `secret`, `invite` or `open: true`.')
  }
  if (privateKey === undefined ? settings.sign : !privateKey.publicKey.equals(libp2p.peerId.publicKey)) {
    throw invalid('Signing needs `privateKey` to be the Ed25519 key of the libp2p node.')
  }

  const own = (): string[] => libp2p.getMultiaddrs().map((address) => addressOf(address).url)
  let advertise = (): void => {}
  return startPeer(settings, {
    libp2p,
    dial: separateDials(libp2p),
    host: libp2p.peerId.toString(),
    signer: portableSigner(privateKey),
    acceptInbound,
    Crowd: Spectators,
    explainDial: explainSocketError,
    async start(peer) {
      // A relay's address comes and goes with its reservation.
      advertise = () => peer.advertise(peer.isGuest ? [] : announce ?? own())
      libp2p.addEventListener('self:peer:update', advertise)
      advertise()
      return own()
    },
    async stop() {
      libp2p.removeEventListener('self:peer:update', advertise)
    }
  })
}
