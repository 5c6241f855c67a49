import { McapWriter } from '@mcap/core'
import { PinetError } from '../../../src/base/errors.ts'
import type { Exporter, Sample, Series } from './exporter.ts'
import { type Plain, plainJson } from './plain-value.ts'
import { Shape } from './shape.ts'

/** MCAP numbers its schemas from 1, in 16 bits. */
const MOST_CHANNELS = 65_535

/** An indexed MCAP file of JSON messages, with a channel and a schema for each name. */
export class McapExporter implements Exporter {
  readonly #shapes = new Map<Series, Shape>()

  encode(series: Series, value: Plain): string {
    const shape = this.#shapes.get(series) ?? new Shape()
    if (this.#shapes.set(series, shape).size > MOST_CHANNELS) {
      throw new PinetError('TOO_LARGE', `An MCAP file holds ${MOST_CHANNELS} names at most. Choose some with --variable and --topic.`)
    }
    // Readers need an object.
    const message = value instanceof Map ? value : new Map([['value', value]])
    shape.add(message)
    return plainJson(message)
  }

  async write(
    batches: AsyncIterable<readonly Sample[]>,
    startedMs: number,
    append: (data: Uint8Array) => Promise<void>
  ): Promise<void> {
    let position = 0n
    const write = async (bytes: Uint8Array): Promise<void> => {
      await append(bytes)
      position += BigInt(bytes.length)
    }
    const writer = new McapWriter({ writable: { write, position: () => position } })
    await writer.start({ profile: '', library: 'pinet-mesh' })
    const channels = new Map<number, { id: number, sequence: number }>()
    for (const [series, shape] of this.#shapes) {
      channels.set(series.id, { id: await register(writer, series, shape), sequence: 0 })
    }
    const startedNs = BigInt(startedMs) * 1_000_000n
    for await (const batch of batches) {
      for (const { t, series, text } of batch) {
        const channel = channels.get(series)
        if (channel === undefined) continue
        const logTime = startedNs + BigInt(Math.round(t * 1000)) * 1000n
        const [sequence, data] = [channel.sequence++, Buffer.from(text)]
        await writer.addMessage({ channelId: channel.id, sequence, logTime, publishTime: logTime, data })
      }
    }
    await writer.end()
  }
}

async function register(writer: McapWriter, { kind, name, labels = {} }: Series, shape: Shape): Promise<number> {
  const { unit, min, max, description } = labels
  const schemaId = await writer.registerSchema({
    name: `pinet.${kind}.${name}`,
    encoding: 'jsonschema',
    data: Buffer.from(JSON.stringify({ title: name, description, ...shape.schema() }))
  })
  const metadata = Object.entries({ unit, min, max, description })
    .flatMap(([key, value]) => value === undefined ? [] : [[key, String(value)] as const])
  return writer.registerChannel({ schemaId, topic: `/${kind}s/${name}`, messageEncoding: 'json', metadata: new Map(metadata) })
}
