import { readFile } from 'node:fs/promises'
import type { Socket } from 'node:net'

/** The bytes that the kernel holds because the other end has yet to acknowledge them. Only Linux tells. */
export async function unacknowledgedBytes(socket: Socket): Promise<number | undefined> {
  const ports = [socket.localPort, socket.remotePort].join()
  const table = await readFile(`/proc/net/tcp${socket.remoteFamily === 'IPv6' ? 6 : ''}`, 'latin1').catch(() => '')
  const rows = [...table.matchAll(/^ *\d+: \w+:(\w{4}) \w+:(\w{4}) \w\w (\w{8}):/gm)]
    .map((row) => row.slice(1).map((hex) => parseInt(hex, 16)))
    .filter((row) => row.slice(0, 2).join() === ports)
  return rows.length === 0 ? undefined : Math.max(...rows.map(([, , bytes = 0]) => bytes))
}
