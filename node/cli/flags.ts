export interface Flag {
  /** What its value is called in the help. A flag without one is a switch. */
  readonly value?: string
  readonly short?: string
  readonly repeats?: boolean
  readonly help: string
}

const GATEWAY_FLAGS = {
  'mqtt-connect': { value: 'url', help: 'Join an MQTT broker, such as mqtt://pit:1883' },
  'mqtt-listen': { value: 'address', repeats: true, help: 'Run an MQTT broker' },
  'mqtt-prefix': { value: 'topic', help: 'The root of its MQTT topics (default pinet)' },
  'mqtt-user': { value: 'name', help: 'The MQTT user name' },
  'mqtt-password-file': { value: 'file', help: 'Its password, or set PINET_MQTT_PASSWORD' },
  'mqtt-ca': { value: 'file', help: 'The authority to trust for mqtts://, as PEM' },
  'mqtt-cert': { value: 'file', help: 'The certificate to show over mqtts://, as PEM' },
  'mqtt-key': { value: 'file', help: 'Its private key, as PEM' },
  'mqtt-version': { value: '3.1.1|5', help: 'What to speak to a broker (default: the best)' },
  'pinet-listen': { value: 'address', repeats: true, help: 'Be a PiNet server' },
  'pinet-connect': { value: 'address', repeats: true, help: 'Dial a PiNet server' },
  'p2pnetwork-listen': { value: 'address', repeats: true, help: 'Accept p2pnetwork nodes' },
  'p2pnetwork-connect': { value: 'address', repeats: true, help: 'Dial a p2pnetwork node' },
  'py2p-listen': { value: 'address', repeats: true, help: 'Accept py2p and js2p nodes' },
  'py2p-connect': { value: 'address', repeats: true, help: 'Dial a py2p or js2p node' },
  'py2p-subnet': { value: 'name', help: 'Their subnet (default mesh)' },
  'appnet-listen': { value: 'address', repeats: true, help: 'Accept app-net programs' },
  'appnet-connect': { value: 'address', repeats: true, help: 'Dial an app-net program' },
  'appnet-discover': { value: 'host|lan', help: 'Find app-net programs by their own scan' },
  'appnet-group': { value: 'name', repeats: true, help: 'The app-net groups to see' },
  'appnet-event': { value: 'name', repeats: true, help: 'Further app-net events to subscribe to' },
  'gateway-open': { help: 'Let gateways listen beyond loopback' }
} satisfies Record<string, Flag>

const TABLE = {
  help: { short: 'h', help: 'Show this help' },
  version: { short: 'v', help: 'Show the version' },
  json: { help: 'Print JSON, one value a line, for programs' },

  connect: { value: 'address', short: 'c', repeats: true, help: 'A peer of the mesh, or set PINET_CONNECT' },
  discover: { value: 'host|lan', help: 'Find peers on this computer or the local network' },
  'secret-file': { value: 'file', help: 'The mesh\'s secret, or set PINET_SECRET' },
  'invite-file': { value: 'file', help: 'Join as a guest, or set PINET_INVITE' },
  open: { help: 'Use no secret, and admit anyone who can reach this peer' },
  network: { value: 'name', help: 'The mesh\'s network, if it has one' },
  name: { value: 'name', help: 'What other peers call this one' },
  ca: { value: 'file', help: 'The authority to trust for wss://, as PEM' },
  sign: { help: 'Accept only what its origin has signed' },
  timeout: { value: 'time', help: 'How long to wait for an answer (default 10s)' },
  wait: { help: 'Keep trying until the timeout, if it is not there yet' },

  listen: { value: 'address', short: 'l', repeats: true, help: 'Where to listen, such as ws://0.0.0.0:4001' },
  announce: { value: 'address', repeats: true, help: 'What to tell other peers instead' },
  cert: { value: 'file', help: 'The certificate of a wss:// listener, as PEM' },
  key: { value: 'file', help: 'Its private key, as PEM' },
  'data-dir': { value: 'folder', help: 'Keeps identity, DHT data and revocations' },
  serve: { value: 'folder', help: 'Serve its files on the WebSocket port' },
  group: { value: 'name', help: 'A label that other peers can filter by' },
  hub: { help: 'Mark this peer as a hub' },

  call: { value: 'pattern', repeats: true, help: 'Handlers that the other side may call' },
  spectator: { help: 'Only the member that a guest is attached to knows it, as suits a crowd' },
  publish: { value: 'pattern', repeats: true, help: 'Topics that it may publish' },
  subscribe: { value: 'pattern', repeats: true, help: 'Topics that it may subscribe to' },
  read: { value: 'pattern', repeats: true, help: 'Variables that it may get and watch' },
  write: { value: 'pattern', repeats: true, help: 'Variables that it may set' },

  ...GATEWAY_FLAGS,

  to: { value: 'peer', help: 'Ask this peer, not the nearest that can answer' },
  from: { value: 'peer', help: 'Only what comes from this peer' },
  all: { help: 'Call every peer that has the handler' },
  text: { help: 'Take the value as text, even if it looks like JSON' },
  count: { value: 'number', short: 'n', help: 'Stop after this many' },
  for: { value: 'time', help: 'Stop after this long, such as 30s or 5m' },
  interval: { value: 'time', help: 'The time between pings (default 1s)' },
  'max-hz': { value: 'number', help: 'At most this many values a second of each variable' },

  topic: { value: 'pattern', repeats: true, help: 'Take these topics' },
  variable: { value: 'pattern', repeats: true, help: 'Take these variables' },
  force: { help: 'Replace the file if it exists' },
  time: { value: 'elapsed|unix|iso', help: 'The time in CSV (default: elapsed seconds)' },
  speed: { value: 'factor', help: '2 plays twice as fast, 0.5 half as fast' },
  loop: { help: 'Start again at the end, until Ctrl-C' },
  writable: { help: 'Let other peers set the replayed variables' },

  host: { value: 'ip', help: 'The address to serve on (default 127.0.0.1)' },
  port: { value: 'number', help: 'The port of the page (default: a free one)' }
} satisfies Record<string, Flag>

export type FlagName = keyof typeof TABLE

/** Every flag. One name has one form in all commands, so flags may also stand before the command. */
export const FLAGS: Readonly<Record<FlagName, Flag>> = TABLE

export const ADMISSION: readonly FlagName[] = ['secret-file', 'invite-file', 'network', 'ca', 'sign', 'timeout']
export const CONNECTION: readonly FlagName[] = ['connect', 'discover', ...ADMISSION, 'open', 'name']
export const LISTENING: readonly FlagName[] = ['listen', 'announce', 'cert', 'key', 'group', 'hub']
export const RIGHTS = ['call', 'publish', 'subscribe', 'read', 'write'] as const
export const GATEWAYS: readonly FlagName[] = [...Object.keys(GATEWAY_FLAGS) as FlagName[], ...RIGHTS]
