import { isObject } from '../../../src/base/checks.ts'
import { invalid, PinetError } from '../../../src/base/errors.ts'
import { toJson } from '../../../src/recording/index.ts'
import type { Dht, DhtKey, RingMember } from '../../index.ts'
import { join, stay } from '../connection.ts'
import type { Context } from '../context.ts'
import { boundsOf, follow, timeOfDay } from '../follow.ts'
import { readValue } from '../input.ts'
import { counted, emit, emitValue, table } from '../output.ts'
import { parseValue, showValue } from '../values.ts'
import { patiently } from '../waiting.ts'

export async function get(context: Context): Promise<void> {
  const { signal } = context
  const [key, dht] = [keyOf(context), await open(context)]
  const value: unknown = await dht.get(key, { signal })
  if (value === undefined && !await dht.has(key, { signal })) throw missing(key)
  await emitValue(context, value)
}

export async function set(context: Context): Promise<void> {
  const [key, value] = [keyOf(context), await readValue(context, context.args.operands[1])]
  await (await open(context)).set(key, value, { signal: context.signal })
}

export async function merge(context: Context): Promise<void> {
  const [key, fields] = [keyOf(context), await readValue(context, context.args.operands[1])]
  if (!isObject(fields)) throw invalid('The fields must be a JSON object, such as \'{"laps": 3}\'.')
  await (await open(context)).merge(key, fields, { signal: context.signal })
}

/** A key that was not there is no failure: it is gone either way, and a guest that may not read is never told. */
export async function remove(context: Context): Promise<void> {
  const [key, dht] = [keyOf(context), await open(context)]
  await dht.delete(key, { signal: context.signal })
}

export async function pop(context: Context): Promise<void> {
  const [key, dht] = [keyOf(context), await open(context)]
  const value: unknown = await dht.pop(key, { signal: context.signal })
  if (value === undefined) throw missing(key)
  await emitValue(context, value)
}

export async function keys(context: Context): Promise<void> {
  const dht = await open(context)
  await list(context, dht.keys({ signal: context.signal }), (key) => emit(context, key, () => [showKey(key)]))
}

export async function entries(context: Context): Promise<void> {
  const dht = await open(context)
  await list(context, dht.entries<unknown>({ signal: context.signal }), ([key, value]) =>
    emit(context, { key, value }, () => [`${showKey(key)}  ${showValue(value)}`]))
}

export async function watch(context: Context): Promise<void> {
  const { args, terminal } = context
  const bounds = boundsOf(args)
  const { peer, online } = await stay(context)
  const writes = peer.dht.watch(undefined, { onGap: (count) => terminal.note(`Missed ${counted(count, 'write')}.`) })
  online().then(() => writes.ready).then(() => terminal.note('Watching the DHT.'), () => {})
  await follow(context, bounds, writes, () => writes.unsubscribe(), ({ type, key, value }) => {
    const time = new Date()
    const data = { time: time.toISOString(), type, key, ...type === 'set' && { value: value as unknown } }
    return emit(context, data, () =>
      [`${timeOfDay(time)}  ${type}  ${showKey(key)}${type === 'set' ? `  ${showValue(value)}` : ''}`])
  })
}

export async function lookup(context: Context): Promise<void> {
  const [key, dht] = [keyOf(context), await open(context)]
  const { position, owner, path, replicas } = await dht.lookup(key, { signal: context.signal })
  const data = { position, owner: brief(owner), path: path.map(brief), replicas: replicas.map(brief) }
  await emit(context, data, () => table([
    ['Position', position.toFixed(4)],
    ['Owner', owner.name],
    ['Path', path.map(({ name }) => name).join(' > ')],
    ['Copies', replicas.map(({ name }) => name).join(', ')]
  ]))
}

export async function ring(context: Context): Promise<void> {
  const { members } = (await open(context)).ring()
  if (members.length === 0) throw new PinetError('NOT_FOUND', 'The ring is empty. "pinet up" runs a member.')
  const share = (position: number, i: number): number => (position - (members.at(i - 1)?.position ?? 0) + 1) % 1 || 1
  await emit(context, members.map(brief), () => table([
    ['NAME', 'POSITION', 'OWNS'],
    ...members.map(({ name, position }, i) => [name, position.toFixed(4), `${(100 * share(position, i)).toFixed(1)}%`])
  ]))
}

async function open(context: Context): Promise<Dht> {
  const { dht } = (await join(context)).peer
  await patiently(context, () => dht.ring().members.length > 0)
  return dht
}

async function list<Item>(
  { host, terminal }: Context,
  items: AsyncIterable<Item>,
  show: (item: Item) => Promise<void>
): Promise<void> {
  let count = 0
  for await (const item of items) {
    await show(item)
    count++
    if (!host.stdout.isTTY) terminal.progress(() => `Listed ${counted(count, 'key')}`)
  }
}

/** A key is text, even `42`. Only the JSON for bytes means something else. */
function keyOf({ args: { operands: [text = ''] } }: Context): DhtKey {
  const value = /^\{\s*"\$bytes"/.test(text) ? parseValue(text) : text
  return value instanceof Uint8Array ? value : text
}

function showKey(key: DhtKey): string {
  return typeof key === 'string' ? key : toJson(key)
}

function brief({ id, name, position }: RingMember): Pick<RingMember, 'id' | 'name' | 'position'> {
  return { id, name, position }
}

function missing(key: DhtKey): PinetError {
  return new PinetError('NOT_FOUND', `The DHT has no value for the key ${toJson(key)}. "pinet dht keys" lists its keys.`)
}
