import { createServer } from 'node:net'

/** Three ports in a row that nothing holds, below those that the system hands out, so that a scan meets only this test. */
export async function freeRange() {
  for (let portStart = 21_000 + process.pid % 1000 * 5; ; portStart += 3) {
    const free = await Promise.all([0, 1, 2].map((i) => new Promise((resolve) => {
      const server = createServer().on('error', () => resolve(false))
      server.listen(portStart + i, '127.0.0.1', () => server.close(() => resolve(true)))
    })))
    if (free.every(Boolean)) return { discover: 'host', portStart, portRange: 3 }
  }
}
