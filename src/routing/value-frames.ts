import { Reader, type TextCache, type Writer } from '../base/bytes.ts'
import { malformed } from '../base/errors.ts'
import { MOST_TARGETS } from './packet.ts'

/** One variable of one run of its owner. Updates of it share this object, so it serves as a key. */
export interface ValueName {
  readonly owner: number
  readonly name: string
}

export interface ValueUpdate {
  readonly of: ValueName
  readonly version: number
  /** When it was set, on the owner's `now()`. */
  readonly time: number
  readonly payload: Uint8Array
}

/** The boot ids of an update's recipients. Equal lists should be one object. */
export type Audience = readonly number[]

/** What follows an update's first byte. With no bit set it is a float, for the next variable, one version on. */
enum Has { Length = 1, Slot = 2, Version = 4, Time = 8, Audience = 16, Clock = 32, Name = 64, Reset = 128 }

const FLOAT_TAG = 0xcb
const FLOAT_BYTES = 9
/** The tables of one path start again once they hold this much, in names, recipients and characters over 64. */
const LARGEST_TABLES = 200_000
const LONGEST_NAME = 4096
const CLOCK_MS = 5000

/** What both ends of a path remember, so that an update need not repeat it. */
class Tables {
  readonly slots: Array<{ of: ValueName, version: number, next?: number }> = []
  readonly audiences: Audience[] = []
  readonly times = new Map<number, number>()
  size = 0
  slot = -1
  audience: Audience = []
  last: ValueName = { owner: 0, name: '' }

  /** Programs set their variables in the same order each time, so this is what followed the current one last time. */
  get nextSlot(): number {
    return this.slots[this.slot]?.next ?? 0
  }

  moveTo(slot: number): void {
    const current = this.slots[this.slot]
    if (current !== undefined) current.next = slot
    this.slot = slot
  }

  addSlot(of: ValueName): number {
    this.size += 1 + (of.name.length >> 6)
    this.last = of
    return this.slots.push({ of, version: 0 }) - 1
  }

  addAudience(audience: Audience): number {
    this.size += 1 + audience.length
    return this.audiences.push(audience) - 1
  }
}

/** Writes updates for one path. A float in a run of variables takes 9 bytes. docs/protocol.md has the layout. */
export class ValueEncoder {
  #tables?: Tables
  readonly #slots = new Map<ValueName, number>()
  readonly #audiences = new Map<string, number>()
  readonly #clockSentAt = new Map<number, number>()

  /** `readClock` gives what an owner's `now()` shows, if that is known. */
  constructor(private readonly readClock: (owner: number) => number | undefined) {}

  write(writer: Writer, { of, version, time, payload }: ValueUpdate, audience: Audience, now: number): void {
    let has = 0
    if (this.#tables === undefined || this.#tables.size >= LARGEST_TABLES) {
      has = Has.Reset
      this.#tables = new Tables()
      for (const table of [this.#slots, this.#audiences, this.#clockSentAt]) table.clear()
    }
    const tables = this.#tables
    const known = this.#slots.get(of)
    const step = version - (known === undefined ? 0 : tables.slots[known]?.version ?? 0)
    const elapsed = time - (tables.times.get(of.owner) ?? 0)
    const clock = now - (this.#clockSentAt.get(of.owner) ?? -Infinity) > CLOCK_MS ? this.readClock(of.owner) : undefined
    const isFloat = payload.length === FLOAT_BYTES && payload[0] === FLOAT_TAG
    has |= (known === undefined ? Has.Name : known === tables.nextSlot ? 0 : Has.Slot) |
      (step === 1 ? 0 : Has.Version) | (elapsed === 0 ? 0 : Has.Time) | (isFloat ? 0 : Has.Length) |
      (audience === tables.audience ? 0 : Has.Audience) | (clock === undefined ? 0 : Has.Clock)
    writer.byte(has)

    if (known === undefined) writeName(writer, of, tables.last)
    else if (has & Has.Slot) writer.count(known)
    tables.moveTo(known ?? tables.addSlot(of))
    if (known === undefined) this.#slots.set(of, tables.slot)
    ;(tables.slots[tables.slot] as { version: number }).version = version
    if (has & Has.Version) writer.signed(step)
    if (has & Has.Time) tables.times.set(of.owner, time)
    if (has & Has.Time) writer.signed(elapsed)
    if (has & Has.Audience) this.#writeAudience(writer, tables, audience)
    if (clock !== undefined) this.#clockSentAt.set(of.owner, now)
    if (clock !== undefined) writer.signed(Math.floor(clock) - time)
    if (isFloat) for (let i = 1; i < FLOAT_BYTES; i++) writer.byte(payload[i] as number)
    else writer.count(payload.length).raw(payload)
  }

  #writeAudience(writer: Writer, tables: Tables, audience: Audience): void {
    const key = audience.join()
    const known = this.#audiences.get(key)
    tables.audience = audience
    if (known !== undefined) return void writer.count(known)
    this.#audiences.set(key, tables.addAudience(audience))
    writer.count(tables.audiences.length - 1).count(audience.length)
    for (const boot of audience) writer.count(boot)
  }
}

export interface ValueSink {
  update(update: ValueUpdate, audience: Audience): void
  /** What the owner's `now()` showed when the frame was written. */
  clock(owner: number, reading: number): void
}

export class ValueDecoder {
  #tables = new Tables()

  constructor(private readonly names: TextCache) {}

  read(frame: Uint8Array, sink: ValueSink): void {
    const reader = new Reader(frame)
    for (reader.byte(); !reader.done;) {
      const has = reader.byte()
      if (has & Has.Reset) this.#tables = new Tables()
      const tables = this.#tables
      if (tables.size >= LARGEST_TABLES) throw malformed('too many names of variables')
      if (has & Has.Name) tables.moveTo(tables.addSlot(readName(reader, tables.last, this.names)))
      else tables.moveTo(has & Has.Slot ? reader.count() : tables.nextSlot)
      const slot = tables.slots[tables.slot]
      if (slot === undefined) throw malformed('a value with no name')
      const { of } = slot
      const version = slot.version += has & Has.Version ? reader.signed() : 1
      const time = (tables.times.get(of.owner) ?? 0) + (has & Has.Time ? reader.signed() : 0)
      if (has & Has.Time) tables.times.set(of.owner, time)
      if (!isModest(version) || !isModest(time)) throw malformed('a bad version or time of a value')
      if (has & Has.Audience) tables.audience = readAudience(reader, tables)
      const clock = has & Has.Clock ? time + reader.signed() : undefined
      if (clock !== undefined && isModest(clock)) sink.clock(of.owner, clock)
      const payload = has & Has.Length ? reader.raw(reader.count()).slice() : readFloat(reader)
      sink.update({ of, version, time, payload }, tables.audience)
    }
  }
}

/** Small enough that the difference of two can be written. */
export function isModest(value: number): boolean {
  return value >= 0 && value < 2 ** 50
}

/** Names come in families, so each is given as the one before with another middle. */
function writeName(writer: Writer, { owner, name }: ValueName, last: ValueName): void {
  const most = Math.min(name.length, last.name.length)
  const isShared = (mine: number, theirs: number): boolean =>
    name.charCodeAt(mine) === last.name.charCodeAt(theirs) && name.charCodeAt(mine) < 0xd800
  let [head, tail] = [0, 0]
  while (head < most && isShared(head, head)) head++
  while (head + tail < most && isShared(name.length - 1 - tail, last.name.length - 1 - tail)) tail++
  writer.count(owner === last.owner ? 0 : owner).count(head).count(tail).text(name.slice(head, name.length - tail))
}

function readName(reader: Reader, last: ValueName, names: TextCache): ValueName {
  const [owner, head, tail] = [reader.count() || last.owner, reader.count(), reader.count()]
  const name = last.name.slice(0, head) + reader.text(names) + (tail === 0 ? '' : last.name.slice(-tail))
  if (name.length > LONGEST_NAME) throw malformed('a name is too long')
  return { owner, name }
}

function readAudience(reader: Reader, tables: Tables): Audience {
  const index = reader.count()
  if (index === tables.audiences.length) {
    const length = reader.count()
    if (length > MOST_TARGETS) throw malformed('a value has too many targets')
    tables.addAudience([...new Set(Array.from({ length }, () => reader.count()))])
  }
  const audience = tables.audiences[index]
  if (audience === undefined) throw malformed('a value for nobody')
  return audience
}

function readFloat(reader: Reader): Uint8Array {
  const payload = new Uint8Array(FLOAT_BYTES)
  payload[0] = FLOAT_TAG
  for (let i = 1; i < FLOAT_BYTES; i++) payload[i] = reader.byte()
  return payload
}
