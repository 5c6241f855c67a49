import type { PeerOptions } from 'pinet-mesh'

/** The mesh that a page is asked to join. It travels in the URL's fragment, which a browser sends to no server. */
export interface Target {
  readonly connect: string[]
  readonly secret?: string
  readonly invite?: string
  readonly network?: string
}

export function readTarget(fragment: string): Target | undefined {
  const fields = new URLSearchParams(fragment.replace(/^#/, ''))
  const connect = fields.getAll('connect').filter((address) => address !== '')
  const [secret, invite, network] = ['secret', 'invite', 'network'].map((key) => fields.get(key) || undefined)
  return connect.length === 0 ? undefined : { connect, secret, invite, network }
}

export function writeTarget({ connect, ...rest }: Target): string {
  const fields = new URLSearchParams(connect.map((address) => ['connect', address]))
  for (const [key, value] of Object.entries(rest)) if (value) fields.set(key, value)
  return `#${fields}`
}

/** Each tab is its own peer, with its own name, and keeps only the links that it is told to. */
export function optionsFor(target: Target, role: string): PeerOptions {
  return { ...target, name: `${role}-${Math.random().toString(36).slice(2, 6)}`, autoConnect: 0 }
}
