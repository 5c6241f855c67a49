import { constants } from 'node:os'
import type { ErrorCode, PinetError } from '../../src/base/errors.ts'

export enum Exit { Ok, Failed, BadInput, Unreachable, Refused, NotFound, Timeout }

const EXITS: Readonly<Partial<Record<ErrorCode, Exit>>> = {
  INVALID: Exit.BadInput,
  TOO_LARGE: Exit.BadInput,
  UNREACHABLE: Exit.Unreachable,
  PEER_LOST: Exit.Unreachable,
  BAD_SECRET: Exit.Refused,
  WRONG_NETWORK: Exit.Refused,
  DENIED: Exit.Refused,
  NO_HANDLER: Exit.NotFound,
  NOT_FOUND: Exit.NotFound,
  TIMEOUT: Exit.Timeout
}

/** The SDK's cures name options of `createPeer`. Here the user has flags. */
const CURES: ReadonlyArray<readonly [string, string]> = [
  ['Set `secret`, or `open: true` to allow that.', 'Set PINET_SECRET (see "pinet keygen"), or allow that with --open.'],
  ['Set `secret` or `open: true`.', 'Set PINET_SECRET (see "pinet keygen"), or allow that with --open.'],
  ['`open: true` with `permissions`', '--gateway-open, with rights such as --read'],
  ['`open: true`, best', '--gateway-open, best'],
  ['`username`', '--mqtt-user'],
  ['`password`', 'PINET_MQTT_PASSWORD'],
  ['Change `version`', 'Change --mqtt-version'],
  ['`subnet`', '--py2p-subnet'],
  ['broker\'s authority as `tls: { ca }`', 'broker\'s authority with --mqtt-ca'],
  ['mqtts:// needs `tls: { cert, key }`', 'mqtts:// needs --mqtt-cert and --mqtt-key'],
  ['Set `secret`.', 'Set PINET_SECRET, or give --secret-file.'],
  ['Give both the same `secret`.', 'Give the mesh\'s secret in PINET_SECRET or with --secret-file.'],
  ['Give both the same `network`.', 'Give the mesh\'s network with --network.'],
  ['as `tls: { ca }`', 'with --ca'],
  ['`tls: { cert, key }`', '--cert and --key'],
  ['Remove `listen`', 'Remove --listen'],
  ['Raise timeoutMs', 'Raise --timeout'],
  ['Call dht.join() on at least one.', '"pinet up" runs one that does.'],
  ['with peer.invite()', 'with "pinet invite"']
]

export function exitCodeOf({ code }: PinetError): Exit {
  return EXITS[code] ?? Exit.Failed
}

export function explain({ code, message }: PinetError): string {
  return code === 'REMOTE' ? message : CURES.reduce((text, [sdk, cli]) => text.replace(sdk, cli), message)
}

/** Why a command ends early through no fault: a signal, or a reader such as `head` that has had enough. */
export class Interruption extends Error {
  readonly exitCode: number

  constructor(cause: NodeJS.Signals | 'EPIPE') {
    super(cause)
    this.exitCode = cause === 'EPIPE' ? Exit.Ok : 128 + constants.signals[cause]
  }
}
