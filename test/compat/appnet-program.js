/** A stand-in for an app-net program that shares no code with the gateway. As the real one, it reads 1,024 bytes once. */
import { once } from 'node:events'
import { connect, createServer } from 'node:net'

const BUILT_IN = 'net.defaults.handlers.'
const b64 = (text) => Buffer.from(text).toString('base64')
const unb64 = (text) => Buffer.from(text, 'base64').toString()

/** Writes a request, and resolves with all that comes before the close. With no request, it only ends its side. */
export async function exchange(address, request) {
  const { hostname: host, port } = new URL(address)
  const socket = connect({ host, port: Number(port) })
  if (request === undefined) socket.end()
  else socket.write(request)
  let reply = ''
  for await (const chunk of socket) reply += chunk
  return reply
}

export async function call(address, connection, args = [], kwargs = {}) {
  const reply = await exchange(address, JSON.stringify({ connection, args, kwargs }))
  return /^[A-Z_]+$/.test(reply) ? reply : JSON.parse(reply)
}

export const info = (address) => call(address, `${BUILT_IN}info`)

export async function startProgram({ old = false, host = '127.0.0.1', port = 0, group = 'None', hub = false, functions = {} } = {}) {
  const subscribers = []
  const wrap = old ? b64 : String
  const reply = (value) => wrap(JSON.stringify(old && value?.constructor !== Object ? { raw: value ?? null } : value ?? null))
  const builtIns = {
    null: () => 'NULL',
    info: () => ({
      ...{ host, port, group, hub, user: 'u', executable: 'python3' },
      ...!old && { tag: `${host}:${port}`, connections: Object.keys(functions), subscriptions: subscribers.map(({ event }) => event) }
    }),
    subscription_handler(event, ...rest) {
      const where = old ? unb64(rest[0].split('\'')[1]).split(' ')[0] : `${rest[0]}:${rest[1]}`
      subscribers.push({ event, address: `tcp://${where}`, connection: old ? rest[1].split('\'')[1] : rest[2] })
    }
  }
  const answer = async (text) => {
    try {
      const { connection, args, kwargs } = JSON.parse(old ? unb64(text) : text)
      const name = old ? unb64(connection) : connection
      const run = name.startsWith(BUILT_IN) ? builtIns[name.slice(BUILT_IN.length)] : functions[name]?.bind({ kwargs })
      return run ? reply(await run(...args)) : wrap('INVALID_CONNECTION')
    } catch (error) {
      return reply({ payload: 'error', traceback: `Traceback (most recent call last):\n  File "app.py"\nValueError: ${error.message}\n` })
    }
  }
  const sockets = new Set()
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)))
    socket.once('data', async (chunk) => socket.end(await answer(chunk.toString('latin1', 0, 1024))))
  })
  await once(server.listen(port, host), 'listening')
  port = server.address().port
  return {
    port,
    name: `${host}:${port}`,
    subscribers,
    subscribe: (address, event, name, claimedHost = host) => call(address, `${BUILT_IN}subscription_handler`, [event, claimedHost, port, name]),
    async fire(event, args, kwargs = {}) {
      for (const { address, connection } of subscribers.filter((each) => each.event === event)) {
        await exchange(address, wrap(JSON.stringify({ connection, args, kwargs })))
      }
    },
    stop() {
      server.close()
      for (const socket of sockets) socket.destroy()
    }
  }
}
