import { invalid, PinetError } from '../../../src/base/errors.ts'
import type { Limits } from '../../../src/base/limits.ts'
import { isLabel } from '../../../src/base/names.ts'
import { now } from '../../../src/base/time.ts'
import type { Wire } from '../wire.ts'
import { END } from './frames.ts'

/** Neither half of the exchange has a terminator, so this much silence stands in for one. */
const SETTLE_MS = 30
/** Lets the dialler read our id by itself, before the first frame joins it. */
const PAUSE_MS = 150
const GREETING = /^([^:]+):\d{1,5}$/
/** How any request of a web page starts. Its path and body are the page's to choose. */
const HTTP = /^[A-Z]+ \//
/** Where an id ends, if it is the library's default or an object follows it. */
const EVIDENT_ID = /^(?:[0-9a-f]{128}|[^{]+(?=\{"))/

export interface Introduction {
  readonly id: string
  /** Frames that came with the id. */
  readonly rest: Buffer
}

/** The acceptor's side. Returns nothing if the dialler left without a word, as a port scan does. */
export async function accept(wire: Wire, ownId: string, limits: Limits): Promise<Introduction | undefined> {
  const deadline = now() + limits.handshakeMs
  let bytes = Buffer.alloc(0)
  for (;;) {
    const text = bytes.toString()
    const id = GREETING.exec(text)?.[1]
    if (bytes.length > 0 && (HTTP.test(text) || !isLabel(text, limits.maxNameLength + ':65535'.length))) throw foreign()
    const chunk = await wire.read(id === undefined ? Math.max(0, deadline - now()) : SETTLE_MS)
    if (chunk === undefined) return undefined
    bytes = Buffer.concat([bytes, chunk])
    if (chunk.length > 0) continue
    if (id === undefined) throw silent(limits)
    if (id.length > limits.maxNameLength) throw foreign()
    wire.gapMs = PAUSE_MS
    wire.write(Buffer.from(ownId))
    wire.gapMs = 0
    return { id, rest: chunk }
  }
}

/** The dialler's side. */
export async function greet(wire: Wire, ownId: string, port: number, limits: Limits): Promise<Introduction> {
  const isId = (text?: string): text is string => isLabel(text, limits.maxNameLength) && !text.includes(':')
  wire.write(Buffer.from(`${ownId}:${port}`))
  const first = await wire.read(limits.handshakeMs)
  if (first === undefined) throw new PinetError('UNREACHABLE', 'it closed before it gave its id. It may be full.')
  if (first.length === 0) throw silent(limits)

  // What follows at once is the rest of the id, unless it proves to be a frame.
  let all = first
  while (!all.includes(END) && all.length <= 4 * limits.maxNameLength) {
    const chunk = await wire.read(SETTLE_MS)
    if (chunk === undefined || chunk.length === 0) break
    all = Buffer.concat([all, chunk])
  }
  const id = [all.toString(), first.toString(), EVIDENT_ID.exec(all.toString())?.[0]].find(isId)
  if (id !== undefined) return { id, rest: all.subarray(Buffer.byteLength(id)) }
  if (!all.includes(END)) throw foreign()
  // The library does not pause after its id, and nothing marks where that ends.
  wire.report(invalid('its id and its first message came as one, and both are lost. Have it pause before it sends.'))
  return { id: wire.address.replace('tcp://', ''), rest: all.subarray(all.indexOf(END) + 1) }
}

function foreign(): PinetError {
  return invalid('it did not introduce itself as a p2pnetwork node does.')
}

function silent({ handshakeMs }: Limits): PinetError {
  return new PinetError('TIMEOUT', `it did not give its id within ${handshakeMs} ms. Check that it is a p2pnetwork node.`)
}
