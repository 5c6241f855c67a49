import { expect, test } from 'vitest'
import { installJs2p, runIsolated } from './namespace.ts'

test('the real js2p talks with a gateway over TCP, TLS and WebSocket, whichever dials', async (context) => {
  context.skip(process.platform !== 'linux', 'network namespaces need Linux')
  const { chain, sync, chord, other, ...conversations } = await runIsolated('js2p-program.js', installJs2p())

  expect(Object.keys(conversations)).toHaveLength(6)
  for (const [name, conversation] of Object.entries(conversations)) {
    expect(conversation, name).toEqual({
      got: '[ [ \'é中😀\', Uint8Array(2) [ 255, 0 ], { k: [ 1099511627776, 1.5, null ] }, 1970-01-01T00:00:00.005Z, ' +
        'Uint8Array(1) [ 1 ] ], \'thanks\' ]',
      heard: '[ [ 2, \'hi\', 1970-01-01T00:00:00.007Z, 1099511627776 ], [ 0, \'hello\' ] ]',
      inOrder: true,
      burst: [300, 300],
      compression: [19, 17],
      status: '\'Nominal\'',
      errors: []
    })
  }
  expect(chain).toEqual({
    isFromFar: true,
    got: ['from afar', 'last'],
    heard: [['to all', 'from afar', 'again', 'last'], ['to all', 'from afar', 'again', 'last'], ['to all', 'found you', 'again']],
    errors: []
  })
  expect([sync, chord, other]).toEqual([/sync network.*sharedMap/, /Chord network.*peer.dht/, /another subnet/]
    .map((why) => ({ peers: 0, error: expect.stringMatching(new RegExp(`^WRONG_NETWORK.*${why.source}`)) })))
}, 300_000)
