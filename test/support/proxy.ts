import { connect, createServer } from 'node:net'

/** One direction of one connection. It reads on while bytes are held, up to a cap, as a router's buffer would. */
function forward(from, to, fault, onBytes) {
  const queue = []
  let queued = 0
  let timer
  let freeAt = 0
  const pump = () => {
    clearTimeout(timer)
    while (queue.length > 0 && !fault.held) {
      const wait = Math.max(queue[0].dueAt, freeAt) - performance.now()
      if (wait > 0) return void (timer = setTimeout(pump, wait))
      const { chunk } = queue.shift()
      if (chunk === null) return void to.end()
      queued -= chunk.length
      freeAt = Math.max(freeAt, performance.now() - 20) + chunk.length / fault.bytesPerSecond * 1000
      to.write(chunk)
      onBytes(chunk)
      if (queued < 4 << 20) from.resume()
    }
  }
  const push = (chunk) => {
    queue.push({ chunk, dueAt: performance.now() + fault.delay() })
    pump()
  }
  from.on('data', (data) => {
    queued += data.length
    if (queued >= 4 << 20) from.pause()
    const step = fault.bytesPerSecond === Infinity ? data.length : 2048
    for (let at = 0; at < data.length; at += step) push(data.subarray(at, at + step))
  })
  from.on('error', () => {})
  from.on('close', () => push(null))
  return { pump, cancel: () => clearTimeout(timer) }
}

/**
 * A loopback TCP proxy in front of a `tcp://` or `ws://` address. `up` is from the dialler and `down` is toward it;
 * with no direction, a fault applies to both.
 */
export async function createProxy(target: string) {
  const { protocol, hostname, port } = new URL(target)
  const healthy = () => ({ held: false, delay: () => 0, bytesPerSecond: Infinity })
  const faults = { up: healthy(), down: healthy() }
  const pairs = new Set<any>()
  const set = (direction, change) => {
    for (const key of direction ? [direction] : ['up', 'down']) Object.assign(faults[key], change)
    for (const { flows } of pairs) flows.forEach((flow) => flow.pump())
  }
  const server = createServer({ noDelay: true }, (near) => {
    proxy.accepted++
    const far = connect({ host: hostname, port: Number(port), noDelay: true })
    const count = (direction) => (chunk) => {
      proxy.bytes[direction] += chunk.length
      proxy.tap?.(chunk, direction)
    }
    const flows = [forward(near, far, faults.up, count('up')), forward(far, near, faults.down, count('down'))]
    const pair = { sockets: [near, far], flows }
    pairs.add(pair)
    for (const socket of pair.sockets) socket.on('close', () => near.destroyed && far.destroyed && pairs.delete(pair))
  })
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))

  const proxy = {
    address: `${protocol}//127.0.0.1:${(server.address() as any).port}`,
    accepted: 0,
    bytes: { up: 0, down: 0 },
    /** Set it to see every chunk. */
    tap: undefined as undefined | ((chunk: Buffer, direction: string) => void),
    get open() { return pairs.size },
    hold: (direction?) => set(direction, { held: true }),
    release: (direction?) => set(direction, { held: false }),
    /** Milliseconds, or a function that gives them for each chunk. Order is kept. */
    delay: (ms, direction?) => set(direction, { delay: typeof ms === 'function' ? ms : () => ms }),
    throttle: (bytesPerSecond, direction?) => set(direction, { bytesPerSecond }),
    heal: () => set(undefined, healthy()),
    /** Ends every open connection at once. What was held is lost. */
    reset() {
      for (const { sockets, flows } of pairs) {
        flows.forEach((flow) => flow.cancel())
        sockets.forEach((socket) => socket.removeAllListeners('close').destroy())
      }
      pairs.clear()
    },
    close() {
      proxy.reset()
      return new Promise<void>((resolve) => server.close(() => resolve()))
    }
  }
  return proxy
}
