import type { PeerOptions } from '../src/api/options.ts'
import { isObject } from '../src/base/checks.ts'
import { invalid, quote } from '../src/base/errors.ts'

const OFF = /^(0|false|no|off)$/i

/** Fills in what the options leave out: from `PINET_*` variables, and below those from app-net's `NET_*`. */
export function withEnvironment(options: PeerOptions, env: NodeJS.ProcessEnv = process.env): PeerOptions {
  if (!isObject(options as unknown)) return options
  const read = <T>(parse: (text: string, name: string) => T, ...names: string[]): T | undefined => {
    const name = names.find((candidate) => (env[candidate]?.trim() ?? '') !== '')
    return name === undefined ? undefined : parse(env[name]?.trim() ?? '', name)
  }
  const isAdmitted = options.secret !== undefined || options.invite !== undefined || options.open === true
  const discover = options.discover ?? read(parseDiscover, 'PINET_DISCOVER')
  return {
    ...options,
    discover,
    secret: isAdmitted ? options.secret : read(String, 'PINET_SECRET'),
    network: options.network ?? (options.invite === undefined ? read(String, 'PINET_NETWORK') : undefined),
    group: options.group ?? read(String, 'PINET_GROUP', 'NET_GROUP'),
    hub: options.hub ?? read(parseFlag, 'PINET_HUB', 'PINET_IS_HUB') ?? read(parseAppNetFlag, 'NET_IS_HUB'),
    // Other programs use these names too, so they are read only when they matter.
    ...discover && {
      portStart: options.portStart ?? read(parseCount, 'PINET_PORT_START', 'NET_PORT_START', 'NET_PORT'),
      portRange: options.portRange ?? read(parseCount, 'PINET_PORT_RANGE', 'NET_PORT_RANGE')
    }
  }
}

function parseFlag(text: string, name: string): boolean {
  if (/^(1|true|yes|on)$/i.test(text)) return true
  if (OFF.test(text)) return false
  throw invalid(`${name} must be true or false, not ${quote(text)}.`)
}

/** In app-net, any value at all makes a hub. */
function parseAppNetFlag(text: string): boolean {
  return !OFF.test(text)
}

function parseCount(text: string, name: string): number {
  if (/^\d+$/.test(text)) return Number(text)
  throw invalid(`${name} must be a whole number, not ${quote(text)}.`)
}

function parseDiscover(text: string, name: string): PeerOptions['discover'] {
  if (text === 'host' || text === 'lan') return text
  if (OFF.test(text)) return false
  throw invalid(`${name} must be host, lan or false, not ${quote(text)}.`)
}
