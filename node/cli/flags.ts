export interface Flag {
  /** What its value is called in the help. A flag without one is a switch. */
  readonly value?: string
  readonly short?: string
  readonly repeats?: boolean
  readonly help: string
}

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
  group: { value: 'name', help: 'A label that other peers can filter by' },
  hub: { help: 'Mark this peer as a hub' },

  call: { value: 'pattern', repeats: true, help: 'Handlers that the guest may call' },
  publish: { value: 'pattern', repeats: true, help: 'Topics that it may publish' },
  subscribe: { value: 'pattern', repeats: true, help: 'Topics that it may subscribe to' },
  read: { value: 'pattern', repeats: true, help: 'Variables that it may get and watch' },
  write: { value: 'pattern', repeats: true, help: 'Variables that it may set' },

  to: { value: 'peer', help: 'Ask this peer, not the nearest that can answer' },
  from: { value: 'peer', help: 'Only what comes from this peer' },
  all: { help: 'Call every peer that has the handler' },
  text: { help: 'Take the value as text, even if it looks like JSON' },
  count: { value: 'number', short: 'n', help: 'Stop after this many' },
  for: { value: 'time', help: 'Stop after this long, such as 30s or 5m' },
  interval: { value: 'time', help: 'The time between pings (default 1s)' },
  'max-hz': { value: 'number', help: 'At most this many values a second of each variable' },

  topic: { value: 'pattern', repeats: true, help: 'Record these topics' },
  variable: { value: 'pattern', repeats: true, help: 'Record these variables' },
  force: { help: 'Replace the file if it exists' },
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
