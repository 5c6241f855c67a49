import type { TlsOptions } from '../../src/api/options.ts'
import type { Permissions } from '../../src/link/index.ts'

export interface MqttGatewayOptions {
  /** A broker's URL: `mqtt://`, `mqtts://`, `ws://` or `wss://`. It is redialled for ever. Needs the package `mqtt`. */
  connect?: string
  /** Where to run an MQTT 3.1.1 broker: `mqtt://` or `mqtts://`. Port 0 picks a free one. Needs the package `aedes`. */
  listen?: string | readonly string[]
  /** Allows listening beyond loopback. */
  open?: boolean
  /** The first levels of every MQTT topic. Default `'pinet'`. */
  prefix?: string
  /** What the MQTT side may do, as for a guest. Default: read every variable and subscribe to every topic. */
  permissions?: Permissions
  /** With `connect`, what the gateway logs in with. With `listen`, what every client must log in with. */
  username?: string
  password?: string
  /** With `connect`: `ca` to trust, and `cert` and `key` to show. With `listen`: the broker's `cert` and `key`. */
  tls?: TlsOptions
  /** The version of MQTT for `connect`. Default: 5, or 3.1.1 if the broker lacks it. */
  version?: '3.1.1' | '5'
  /** A write or call that may have been on its way for longer than this is refused. Default 2,000. */
  maxDelayMs?: number
}

export interface MqttGateway extends AsyncDisposable {
  /** Dialable URLs with real ports, in the order of `listen`. Empty with `connect`. */
  readonly addresses: readonly string[]
  /** Bounded and idempotent. Delivers what it can, and clears the variables. Stopping the peer does this too. */
  close(): Promise<void>
}
