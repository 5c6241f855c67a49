/// <reference lib="esnext.disposable" preserve="true" />

/** A value from another peer that the program has given no type. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- `unknown` would force a cast in every first program
export type Untyped = any

/** Who a peer is. */
export interface PeerInfo {
  /** Its libp2p peer id. The same after a restart only with `dataDir`. */
  readonly id: string
  readonly name: string
  readonly group: string | undefined
  readonly hub: boolean
  readonly meta: Readonly<Record<string, unknown>>
  /** An opaque value that peers on one computer share. */
  readonly host: string
  /** True if it holds an invite and not the secret. */
  readonly guest: boolean
}

/** Narrows an operation to some peers. A peer must pass every part that is given. */
export interface PeerFilter {
  /** Names or ids. A guest chooses its own name, so it passes only by id. */
  from?: string | readonly string[]
  groups?: readonly string[]
  hubsOnly?: boolean
  /** Only peers on this computer. */
  onHost?: boolean
}

export interface RequestOptions {
  /** How long to wait in all. Defaults to the peer's `timeoutMs`. */
  timeoutMs?: number
  /** Aborting rejects with the signal's reason, and fires the handler's `ctx.signal`. It may have run. */
  signal?: AbortSignal
}

/** A subscription or a watch. With no callback it buffers from the start; with one, from the first `for await`. */
export interface Subscription<Item> extends AsyncIterable<Item>, Disposable {
  /** Resolves when every peer that is reachable now knows of it. */
  readonly ready: Promise<void>
  unsubscribe(): void
}

/** The optional type parameter of `createPeer`: the value of each topic and variable, by name. */
export interface MeshTypes {
  topics?: object
  vars?: object
}

export type TableOf<Types, Kind extends keyof MeshTypes> =
  Types extends Record<Kind, infer Table> ? Table : Record<string, Untyped>

export type NameIn<Table> = keyof Table & string
export type PatternIn<Table> = NameIn<Table> | `${string}*${string}`

type Fits<Pattern, Name> =
  Pattern extends '**'
    ? true
    : Pattern extends `${infer Head}.${infer Tail}`
      ? Name extends `${infer NameHead}.${infer NameTail}`
        ? Head extends '*' | NameHead ? Fits<Tail, NameTail> : false
        : false
      : Name extends `${string}.${string}` ? false : Pattern extends '*' | Name ? true : false

/** Turns a pattern that fits no name into a compile error. */
export type Fitting<Table, Pattern> = [ValueIn<Table, Pattern>] extends [never] ? 'a pattern that fits a name' : unknown

/** The values of all names that fit a pattern. */
export type ValueIn<Table, Pattern> = string extends keyof Table
  ? Table[keyof Table]
  : { [Name in keyof Table]: true extends Fits<Pattern, Name> ? Table[Name] : never }[keyof Table]
