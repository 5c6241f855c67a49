import { expect, test, vi } from 'vitest'
import { Writer } from '../../src/base/bytes.ts'
import { Turn } from '../../src/base/turn.ts'
import { Lane } from '../../src/link/index.ts'
import { Path } from '../../src/link/path.ts'

test('a path whose window shrinks below what is in flight asks for an acknowledgement, and does not wait for a keepalive', () => {
  const totals = { bytesSent: 0, bytesReceived: 0 }
  const context = { deadAfterMs: 10_000, turn: new Turn(), scratch: new Uint8Array(70_000), writer: new Writer(), totals }
  const owner = { hasAlternative: false, pullValues() {} }
  const path = new Path({ version: 2 } as any, { pipe: { write: () => true } } as any, context, owner as any)
  const resize = (size) => {
    for (const getter of ['size', 'bulkSize'] as const) vi.spyOn(path.window, getter, 'get').mockReturnValue(size)
    vi.spyOn(path.window, 'ackBytes', 'get').mockReturnValue(size / 4)
  }
  const send = (bytes) => {
    path.send(Lane.Messages, new Uint8Array(bytes))
    path.flush()
  }

  resize(2_000_000)
  send(260_000)
  path.tick(1)
  path.flush()
  expect(path.heartbeat.isWaiting).toBe(false)

  resize(120_000)
  send(100_000)
  expect(path.queuedIn(Lane.Messages)).toBeGreaterThan(100_000)
  path.tick(1)
  path.flush()
  expect(path.heartbeat.isWaiting).toBe(true)
})
