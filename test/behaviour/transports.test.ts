import { describe, expect, test } from 'vitest'
import { memory, spawn, TCP, WS } from '../support/peers.ts'
import { suite } from './index.ts'
import { meshed, nameAt } from './scenario.ts'

const transports = {
  memory: () => ({ create: memory().spawn, listen: 'memory://a' }),
  TCP: () => ({ create: spawn, listen: TCP }),
  WebSocket: () => ({ create: spawn, listen: WS })
}

describe.each(Object.keys(transports))('over %s', (transport) => {
  test.for(Object.keys(suite))('%s', async (name) => {
    const { create, listen } = transports[transport]()
    const star = async (first, ...rest) => {
      const a = await create({ name: 'a', listen, ...first })
      const others = await Promise.all(rest.map((own, i) => create({ name: nameAt(i + 1), connect: a.addresses, ...own })))
      await meshed(a, ...others)
      return [a, ...others]
    }
    await expect(suite[name](star)).resolves.toBeUndefined()
  })
})
