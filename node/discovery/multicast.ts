import { createSocket, type Socket } from 'node:dgram'
import multicastDns, { type MulticastDNS, type QueryPacket, type ResponsePacket } from 'multicast-dns'
import { readInterfaces } from '../interfaces.ts'

const GROUP = '224.0.0.251'
const PORT = 5353

export interface MulticastListener {
  /** A socket is ready on an interface that had none. */
  joined(): void
  query(packet: QueryPacket): void
  response(packet: ResponsePacket): void
  failed(error: Error): void
}

interface Member {
  readonly socket: Socket
  readonly dns: MulticastDNS
  hasJoined: boolean
}

/**
 * mDNS on every IPv4 interface, with a socket for each. One socket would send only by the default route, which a car
 * with no internet lacks, and which is one of two on a Pi with a cable and Wi-Fi.
 */
export class Multicast {
  readonly #listener: MulticastListener
  readonly #byAddress = new Map<string, Member>()

  constructor(listener: MulticastListener) {
    this.#listener = listener
  }

  /** Follows the interfaces that have come, gone or been made again. */
  refresh(): void {
    const current = readInterfaces()?.flatMap((infos) => infos.find(({ family }) => family === 'IPv4')?.address ?? [])
    if (current === undefined) return
    for (const [address, member] of this.#byAddress) {
      const isReplaced = member.hasJoined && !isStillIn(member.socket, address)
      if (isReplaced || !current.includes(address)) void this.#close(address)
    }
    for (const address of current) if (!this.#byAddress.has(address)) this.#open(address)
  }

  each(send: (dns: MulticastDNS) => void): void {
    for (const { dns, hasJoined } of this.#byAddress.values()) if (hasJoined) send(dns)
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#byAddress.keys()].map((address) => this.#close(address)))
  }

  #open(address: string): void {
    const socket = createSocket({ type: 'udp4', reuseAddr: true })
    // It only encodes and decodes. Its own joining never notices a new interface, and throws with no free descriptor.
    const dns = multicastDns({ socket, bind: false, multicast: false })
    const member: Member = { socket, dns, hasJoined: false }
    const fail = (error: Error): void => {
      if (this.#byAddress.get(address) === member) void this.#close(address)
      if ('syscall' in error && error.syscall === 'bind') this.#listener.failed(error)
    }
    this.#byAddress.set(address, member)
    dns.on('query', this.#listener.query).on('response', this.#listener.response).on('error', () => {})
    // Cluster workers would otherwise share one socket, and each hear only some packets.
    socket.on('error', fail).bind({ port: PORT, exclusive: true }, () => {
      try {
        socket.addMembership(GROUP, address)
        socket.setMulticastInterface(address)
        socket.setMulticastTTL(255)
      } catch (thrown) {
        return fail(thrown as Error)
      }
      member.hasJoined = true
      this.#listener.joined()
    })
  }

  #close(address: string): Promise<void> {
    const member = this.#byAddress.get(address)
    this.#byAddress.delete(address)
    return new Promise((resolve) => member === undefined ? resolve() : member.dns.destroy(resolve))
  }
}

/**
 * A socket stays tied to the interface that had the address, even when that is replaced by another with the same one,
 * as when a USB adapter is plugged in again. Joining the group a second time is refused only on the same interface.
 */
function isStillIn(socket: Socket, address: string): boolean {
  try {
    socket.addMembership(GROUP, address)
    return false
  } catch {
    return true
  }
}
