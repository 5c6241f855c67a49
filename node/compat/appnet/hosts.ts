import { execFile } from 'node:child_process'
import { lookup } from 'node:dns/promises'
import { readFile } from 'node:fs/promises'
import { hostname, networkInterfaces } from 'node:os'
import { promisify } from 'node:util'
import { atMost } from '../../../src/base/time.ts'
import { isLoopback, isWildcard } from '../../../src/transport/index.ts'
import type { Context } from '../protocol.ts'

const LOOKUP_MS = 1000
const MOST_HOSTS = 1024
const ARP_ENTRY = /\b(\d{1,3}(?:\.\d{1,3}){3})\b.*?\s((?:[\da-f]{1,2}[:-]){5}[\da-f]{1,2})\b/i

/** The two ends of a connection. */
export interface Hosts {
  readonly own: string
  readonly theirs: string
}

export function isThisComputer(host: string): boolean {
  return isLoopback({ host }) || Object.values(networkInterfaces()).flat().some((info) => info?.address === host)
}

/** Where app-net listens and scans on this computer: the address of its host name, which on a Pi is 127.0.1.1. */
export async function namedHost(): Promise<string> {
  let host = '127.0.0.1'
  await atMost(LOOKUP_MS, lookup(hostname(), { family: 4 }).then(({ address }) => {
    if (isThisComputer(address)) host = address
  }))
  return host
}

/** The computers that this one has lately exchanged packets with, which is what app-net takes for its LAN. */
export async function arpTable(): Promise<string[]> {
  const table = await readFile('/proc/net/arp', 'latin1')
    .catch(async () => (await promisify(execFile)('arp', [process.platform === 'win32' ? '-a' : '-an'])).stdout)
  return parseArpTable(table)
}

/** Reads the tables of Linux, macOS and Windows. Leaves out incomplete, broadcast and multicast entries. */
export function parseArpTable(table: string): string[] {
  const hosts = table.split('\n').flatMap((line) => {
    const [, host, mac = ''] = ARP_ENTRY.exec(line) ?? []
    return host !== undefined && /[1-9a-f]/i.test(mac) && parseInt(mac, 16) % 2 === 0 ? host : []
  })
  return [...new Set(hosts)].slice(0, MOST_HOSTS)
}

/** Where a program can call the gateway, given a connection to it. */
export function listenerFor({ bound }: Context, hosts: Hosts): { host: string, port: number } | undefined {
  const listener = bound.find((address) => !isLoopback(address) || isThisComputer(hosts.theirs))
  return listener && { host: isWildcard(listener) ? hosts.own : listener.host, port: listener.port }
}
