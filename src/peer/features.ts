import type { PeerEvents } from '../api/peer.ts'
import type { Emitter } from '../base/emitter.ts'
import { Channel } from '../delivery/index.ts'
import { ChordDht } from '../dht/index.ts'
import { History } from '../history/index.ts'
import type { PeerObserver } from '../membership/index.ts'
import { GatewayNeighbours } from '../gateways/index.ts'
import { Messages } from '../messages/index.ts'
import { Calls, Handlers } from '../rpc/index.ts'
import { SharedMaps } from '../shared-map/index.ts'
import type { Spectators } from '../spectators/index.ts'
import type { Storage } from '../storage/index.ts'
import { Topics } from '../topics/index.ts'
import { LiveVariables, OwnedVariables, Watches } from '../variables/index.ts'
import type { Mesh } from './mesh.ts'
import { Plugins } from './plugins.ts'
import { Presence } from './presence.ts'

export interface FeaturesInit {
  readonly mesh: Mesh
  readonly storage?: Storage
  readonly Crowd?: typeof Spectators
  readonly exposeStack: boolean
  readonly events: Emitter<PeerEvents>
}

/** Builds each feature on just the layers that it uses. */
export class Features {
  readonly gateways: GatewayNeighbours
  readonly messages: Messages
  readonly handlers: Handlers
  readonly calls: Calls
  readonly topics: Topics
  readonly variables: LiveVariables
  readonly dht: ChordDht
  readonly maps: SharedMaps
  readonly plugins: Plugins
  readonly presence: Presence
  readonly #stoppers: ReadonlyArray<{ stop(): void }>

  constructor({ mesh, storage, Crowd, exposeStack, events }: FeaturesInit) {
    const { context, layers: { directory: peers, links, offers, routes, relay, delivery, ordered, requests } } = mesh
    const { self } = peers
    const { inbox } = delivery
    const gateways = this.gateways = new GatewayNeighbours({ context, peers, requests })
    const messages = this.messages = new Messages({ context, peers, inbox, ordered, gateways })
    const handlers = this.handlers = new Handlers({ context, peers, offers, requests }, exposeStack)
    const calls = this.calls = new Calls({ context, peers, requests }, gateways)
    const topics = this.topics = new Topics({ context, self, offers, inbox, ordered, requests, gateways })

    const history = new History({ context, peers, requests, gateways })
    const outbox = delivery.outbox(Channel.Variables)
    const sending = { routes, relay, outbox }
    const owned = new OwnedVariables({ context, self, offers, requests, history, storage, exposeStack, ...sending })
    const watches = new Watches({ context, peers, offers, inbox, requests })
    relay.onValue = (update) => watches.onRelayed(update)
    this.variables = new LiveVariables({ context, peers, requests, gateways, owned, watches, history })

    const dht = this.dht = new ChordDht({ context, peers, offers, requests, storage })
    const maps = this.maps = new SharedMaps({ context, peers, offers, requests, storage })
    const spectators = self.info.guest || Crowd === undefined
      ? []
      : [new Crowd({ context, peers, offers, routes, relay, inbox, ordered, requests, watches, topics, messages })]
    this.plugins = new Plugins({ calls, handlers, messages }, context.reporter)
    const presence = this.presence = new Presence({ context, peers, links, requests, gateways, events })

    const features: PeerObserver[] = [topics, owned.sender, watches, ...spectators, dht, maps]
    mesh.changes.observers = { features, presence, onTopology: () => owned.sender.onTopology() }
    this.#stoppers = [this.plugins, topics, owned.sender, watches, ...spectators, messages, dht, maps]
  }

  stop(): void {
    for (const feature of this.#stoppers) feature.stop()
  }
}
