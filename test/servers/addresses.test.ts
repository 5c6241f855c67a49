import { expect, test } from 'vitest'
import { freshPath, parseAddress } from '../../src/transport/index.ts'
import { spawn, WS } from '../support/peers.ts'

test.for([
  ['ws://user:word@car:4001', /"ws:\/\/…@car:4001": it holds a user name/],
  ['pi@car.local:4000', /user name/],
  ['ws://[fe80::1%eth0]:4001', /IPv6 zone/],
  ['[fe80::1%25eth0]:4001', /IPv6 zone/],
  ['ws://fd00::1:4001', /brackets/],
  ['::1:4000', /brackets/],
  ['ws://car:4001#secret', /fragment/],
  ['car:4000,pit:4000', /as an array/],
  ['ws://car:4001, ws://pit:4001', /as an array/],
  ['ws:/car:4001', /must end in/],
  ['ws:car:4001', /must end in/],
  ['ws://http://car:4001', /two schemes/],
  ['tcp://car:4000?x=1', /no path or query/],
  ['ws://car:70000', /its port/],
  ['ws://car:undefined', /its port/]
])('%s is refused for its real fault', ([address, reason]) => {
  expect(() => parseAddress(address)).toThrow(reason)
})

test('a query is kept, with or without a path, and reaches a listener', async () => {
  expect(['ws://car:1?a=b', 'ws://car?a=b@c', 'wss://car/m?a=b/c'].map((text) => parseAddress(text).url))
    .toEqual(['ws://car:1/?a=b', 'ws://car:80/?a=b@c', 'wss://car:443/m?a=b/c'])
  const car = await spawn({ name: 'car', listen: WS })
  expect((await (await spawn()).connect(`${car.addresses[0]}?token=1`)).name).toBe('car')
})

test('a fresh path lies below the given one, and keeps its query', () => {
  expect(['', '/', '/mesh', '/mesh/', '/mesh?to=a/', '/?a'].map((path) => freshPath(path).replace(/~\w{8}/, '*')))
    .toEqual(['/*', '/*', '/mesh/*', '/mesh/*', '/mesh/*?to=a/', '/*?a'])
})
