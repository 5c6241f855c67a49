import type { Action } from './context.ts'
import { ADMISSION, CONNECTION, type FlagName, GATEWAYS, LISTENING, RIGHTS } from './flags.ts'

export interface Command {
  /** `<needed>` and `[optional]` ones, in order. */
  readonly operands: string
  readonly summary: string
  readonly details?: string
  readonly flags: readonly FlagName[]
  readonly examples: readonly string[]
  /** Ctrl-C is its normal end, and so no failure. */
  readonly endless?: boolean
  /** Loading libp2p takes seconds on a small Pi, so only the command that runs is imported. */
  load(): Promise<Action>
}

const REQUEST: readonly FlagName[] = ['wait', ...CONNECTION]
const VALUES = 'A value is JSON, or else text. undefined, NaN and 12n are what they are in JavaScript.'
const STDIN = `${VALUES} "-" reads it from standard input.`
const PATTERNS = 'In a pattern, * is one dotted segment and ** is the rest. Quote it, or the shell expands it.'

const TABLE: Record<string, Command> = {
  up: {
    operands: '',
    summary: 'Run a peer for others to connect to, which stores DHT data',
    details: 'Prints its addresses. With a secret or --open it listens on every interface, on TCP port 4000 and ' +
      'WebSocket port 4001. With neither, only on tcp://127.0.0.1:4000.',
    flags: [...LISTENING, 'data-dir', 'serve', ...GATEWAYS, ...CONNECTION.filter((flag) => flag !== 'invite-file')],
    examples: [
      'up',
      'up --secret-file mesh.secret --name seed --data-dir /var/lib/pinet',
      'up --secret-file mesh.secret --serve dashboard',
      'up --mqtt-listen 127.0.0.1:1883 --read \'**\' --write cruise.limit'
    ],
    endless: true,
    load: async () => (await import('./commands/up.ts')).up
  },
  keygen: {
    operands: '[file]',
    summary: 'Make a secret for a new mesh',
    details: 'Prints it, or writes it to a new file that only you can read.',
    flags: [],
    examples: ['keygen mesh.secret'],
    load: async () => (await import('./commands/keygen.ts')).keygen
  },
  invite: {
    operands: '',
    summary: 'Make an invite that lets a guest do only some things',
    details: `Needs the secret, but no connection. ${PATTERNS}`,
    flags: [...RIGHTS, 'spectator', 'secret-file', 'network'],
    examples: ['invite --read speed --subscribe \'motor.**\' > guest.invite'],
    load: async () => (await import('./commands/invite.ts')).invite
  },
  revoke: {
    operands: '<file>',
    summary: 'Shut out the guests who hold the invite in a file',
    flags: REQUEST.filter((flag) => flag !== 'invite-file'),
    examples: ['revoke guest.invite'],
    load: async () => (await import('./commands/invite.ts')).revoke
  },
  peers: {
    operands: '[peer]',
    summary: 'List the peers, or what one of them offers',
    flags: REQUEST,
    examples: ['peers -c car.local:4000', 'peers systems'],
    load: async () => (await import('./commands/peers.ts')).peers
  },
  ping: {
    operands: '[peer]',
    summary: 'Measure the round trip to a peer',
    details: 'Pings three times unless --count says otherwise. With no name, it pings the nearest peer.',
    flags: ['count', 'interval', ...REQUEST],
    examples: ['ping systems -n 10'],
    load: async () => (await import('./commands/ping.ts')).ping
  },
  call: {
    operands: '<handler> [value]',
    summary: 'Call a handler and print what it returns or streams',
    details: STDIN,
    flags: ['to', 'all', 'text', ...REQUEST],
    examples: ['call lights.set true', 'call cruise.set \'{"kmh": 80}\' --to systems', 'call pinet.echo hello --all'],
    load: async () => (await import('./commands/call.ts')).call
  },
  get: {
    operands: '[name]',
    summary: 'Print a variable, all that fit a pattern, or all',
    details: PATTERNS,
    flags: ['from', ...REQUEST],
    examples: ['get speed', 'get \'battery.**\''],
    load: async () => (await import('./commands/variables.ts')).get
  },
  set: {
    operands: '<name> <value>',
    summary: 'Set a variable, and wait for its owner to confirm',
    details: STDIN,
    flags: ['to', 'text', ...REQUEST],
    examples: ['set cruise.kmh 80', 'set driver.number 42 --text'],
    load: async () => (await import('./commands/variables.ts')).set
  },
  watch: {
    operands: '[pattern]',
    summary: 'Print variables, and then each change',
    details: PATTERNS,
    flags: ['from', 'max-hz', 'count', 'for', ...CONNECTION],
    examples: ['watch speed', 'watch \'battery.**\' --max-hz 2'],
    endless: true,
    load: async () => (await import('./commands/variables.ts')).watch
  },
  pub: {
    operands: '<topic> [value]',
    summary: 'Publish a message',
    details: `${VALUES} "-" publishes each line of standard input.`,
    flags: ['text', ...REQUEST],
    examples: ['pub pit.message \'Box this lap\'', 'pub gps.fix - < fixes.jsonl'],
    load: async () => (await import('./commands/topics.ts')).pub
  },
  sub: {
    operands: '[pattern]',
    summary: 'Print messages as they are published',
    details: PATTERNS,
    flags: ['from', 'count', 'for', ...CONNECTION],
    examples: ['sub \'motor.*\'', 'sub alerts --count 1 --json'],
    endless: true,
    load: async () => (await import('./commands/topics.ts')).sub
  },
  'dht get': {
    operands: '<key>',
    summary: 'Print the value of a key',
    flags: REQUEST,
    examples: ['dht get driver'],
    load: async () => (await import('./commands/dht.ts')).get
  },
  'dht set': {
    operands: '<key> <value>',
    summary: 'Store a value under a key',
    details: STDIN,
    flags: ['text', ...REQUEST],
    examples: ['dht set driver \'{"name": "A"}\''],
    load: async () => (await import('./commands/dht.ts')).set
  },
  'dht merge': {
    operands: '<key> <fields>',
    summary: 'Set some fields of the object under a key',
    flags: REQUEST,
    examples: ['dht merge driver \'{"laps": 3}\''],
    load: async () => (await import('./commands/dht.ts')).merge
  },
  'dht delete': {
    operands: '<key>',
    summary: 'Delete a key',
    flags: REQUEST,
    examples: ['dht delete driver'],
    load: async () => (await import('./commands/dht.ts')).remove
  },
  'dht pop': {
    operands: '<key>',
    summary: 'Delete a key, and print its value',
    flags: REQUEST,
    examples: ['dht pop job'],
    load: async () => (await import('./commands/dht.ts')).pop
  },
  'dht keys': {
    operands: '',
    summary: 'List the keys',
    flags: REQUEST,
    examples: ['dht keys'],
    load: async () => (await import('./commands/dht.ts')).keys
  },
  'dht entries': {
    operands: '',
    summary: 'List the keys with their values',
    flags: REQUEST,
    examples: ['dht entries --json > backup.jsonl'],
    load: async () => (await import('./commands/dht.ts')).entries
  },
  'dht watch': {
    operands: '',
    summary: 'Print each write',
    flags: ['count', 'for', ...CONNECTION],
    examples: ['dht watch'],
    endless: true,
    load: async () => (await import('./commands/dht.ts')).watch
  },
  'dht lookup': {
    operands: '<key>',
    summary: 'Show who owns a key, the path there, and who has copies',
    flags: REQUEST,
    examples: ['dht lookup driver'],
    load: async () => (await import('./commands/dht.ts')).lookup
  },
  'dht ring': {
    operands: '',
    summary: 'List the members of the ring',
    flags: REQUEST,
    examples: ['dht ring'],
    load: async () => (await import('./commands/dht.ts')).ring
  },
  record: {
    operands: '<file>',
    summary: 'Save topics and variables to a file, as JSON Lines',
    details: 'Records everything, unless --topic or --variable chooses, and fills an outage from the history that ' +
      `owners keep. "-" is standard output. ${PATTERNS}`,
    flags: ['topic', 'variable', 'from', 'count', 'for', 'force', ...CONNECTION],
    examples: ['record lap.jsonl', 'record battery.jsonl --variable \'battery.**\' --for 10m'],
    endless: true,
    load: async () => (await import('./commands/record.ts')).record
  },
  replay: {
    operands: '<file>',
    summary: 'Play a recording at its original pace',
    details: 'Starts once another peer is there. With --listen it stands in for the recorded mesh. With --connect ' +
      'it publishes into a live one, recorded commands too. "-" is standard input.',
    flags: ['speed', 'loop', 'from', 'writable', ...LISTENING, ...CONNECTION],
    examples: ['replay lap.jsonl --listen ws://127.0.0.1:4001 --loop'],
    load: async () => (await import('./commands/replay.ts')).replay
  },
  export: {
    operands: '<recording> <file>',
    summary: 'Convert a recording to MCAP or CSV',
    details: 'The name of the new file ends in .mcap, for Foxglove and PlotJuggler, or in .csv. It takes everything, ' +
      `unless --topic or --variable chooses. "-" reads standard input. ${PATTERNS}`,
    flags: ['topic', 'variable', 'from', 'time', 'force'],
    examples: ['export lap.jsonl lap.mcap', 'export lap.jsonl battery.csv --variable \'battery.**\' --time iso'],
    load: async () => (await import('./commands/export.ts')).exportRecording
  },
  inspect: {
    operands: '',
    summary: 'Serve a web page that shows the mesh live',
    details: 'Prints a link to open. It also works for a mesh that listens only on TCP. With an invite, the page ' +
      'can do only what that grants.',
    flags: ['host', 'port', ...CONNECTION.filter((flag) => flag !== 'sign')],
    examples: ['inspect -c car.local:4000'],
    endless: true,
    load: async () => (await import('./commands/inspect.ts')).inspect
  },
  doctor: {
    operands: '[address]',
    summary: 'Say why an address does not connect',
    details: 'Checks the name, the port, the scheme, TLS, the network and the secret or invite, in that order. ' +
      'It contacts only that host and port.',
    flags: ['connect', ...ADMISSION],
    examples: ['doctor ws://car.local:4001'],
    load: async () => (await import('./commands/doctor.ts')).doctor
  }
}

/** Every command, in the order of the help. */
export const COMMANDS: ReadonlyMap<string, Command> = new Map(Object.entries(TABLE))

/** The commands under a first word such as `dht`. */
export function commandsUnder(word: string): string[] {
  return [...COMMANDS.keys()].filter((name) => name.startsWith(`${word} `))
}
