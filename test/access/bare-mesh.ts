import { generateKeyPair } from '@libp2p/crypto/keys'
import { tcp } from '@libp2p/tcp'
import { onTestFinished } from 'vitest'
import { Reporter } from '../../src/base/reporter.ts'
import { parseAddress } from '../../src/transport/address.ts'
import { Mesh } from '../../src/peer/mesh.ts'
import { portableSigner } from '../../src/delivery/signer.ts'
import { resolveSettings } from '../../src/peer/settings.ts'
import { createStack } from '../../src/stack/index.ts'

/**
 * The layers with no features on top. Its own profile claims no permissions, so with an invite it takes itself for
 * a member and skips every check on its own side. `profile` and `signer` let it lie further.
 */
export async function bareMesh(options, { profile = {}, signer = undefined } = {}) {
  const settings = resolveSettings({ autoConnect: 0, ...options }, [])
  const key = await generateKeyPair('Ed25519')
  const stack = await createStack(settings, key, [tcp()])
  const id = stack.libp2p.peerId.toString()
  const mesh = new Mesh({
    ...settings,
    profile: { id, name: 'rogue', group: undefined, hub: false, meta: {}, host: id, sign: false, maxMessageBytes: 1 << 20, ...profile },
    network: stack,
    signer: signer ?? portableSigner(key),
    reporter: new Reporter('rogue', {})
  })
  const { layers, context } = mesh
  await layers.links.start()
  mesh.start()
  onTestFinished(() => mesh.stop().then(stack.stop))
  return Object.assign(layers, {
    context,
    self: layers.directory.self,
    /** Resolves with the link. */
    async join(peer) {
      const { link } = await layers.links.dial(parseAddress(peer.addresses[0]), { motive: 'asked' })
      await layers.gossip.ready(link)
      return link
    }
  })
}
