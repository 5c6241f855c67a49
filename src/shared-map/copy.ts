import type { Deadline } from '../replica/index.ts'
import type { Contents, Write } from './contents.ts'

export const MAP_PREFIX = 'pinet.map.'

/** What a key held before a write. Only a `pop` gets the value. */
export interface Before {
  readonly existed: boolean
  readonly value?: unknown
}

/** One peer's copy of a map. How it stays equal to the others differs between members and guests. */
export interface Copy {
  readonly contents: Contents
  readonly ready: Promise<void>
  /** One write, or any number of sets. */
  write(writes: Write[], deadline: Deadline): Promise<Before>
  /** Call it when the peers that have this map open may have changed. */
  review(): void
  stop(): void
}
