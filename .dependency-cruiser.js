// The layers of src/, lowest first. The folders of one row may use each other.
const ROWS = [
  ['api', 'base', 'codec', 'storage'],
  ['transport'],
  ['stack'],
  ['link'],
  ['membership'],
  ['routing'],
  ['delivery'],
  ['requests'],
  ['gateways', 'history', 'recording', 'replica'],
  ['rpc', 'topics', 'messages', 'variables', 'shared-map', 'dht'],
  ['spectators'],
  ['peer'],
  ['testing']
]
// Folders of small independent parts, which have no entry. So a page loads only those that it uses.
const WITHOUT_ENTRY = ['api', 'base', 'stack', 'peer', 'recording']
const LAYERS = ['transport', 'link', 'membership', 'routing', 'delivery', 'requests']

const anyOf = (folders) => `^src/(${folders.join('|')})/`

export default {
  forbidden: [
    { name: 'no-cycle', severity: 'error', from: {}, to: { circular: true } },
    ...ROWS.slice(0, -1).map((row, i) => ({
      name: 'only-layers-below',
      severity: 'error',
      from: { path: anyOf(row) },
      to: { path: anyOf(ROWS.slice(i + 1).flat()) }
    })),
    {
      name: 'only-entries',
      severity: 'error',
      // The command's help would load MessagePack through the codec's entry.
      from: { path: '^src/([^/]+)', pathNot: '^src/recording/json\\.ts$' },
      to: { path: '^src/', pathNot: ['^src/$1/', '^src/[^/]+/index\\.ts$', anyOf(WITHOUT_ENTRY)] }
    },
    {
      name: 'only-entries-of-layers',
      severity: 'error',
      // Making an invite needs no libp2p, which the entry would load.
      from: { pathNot: ['^src/', '^node/cli/commands/invite\\.ts$'] },
      to: { path: anyOf(LAYERS), pathNot: '/index\\.ts$' }
    },
    {
      name: 'folder-has-a-row',
      severity: 'error',
      from: {},
      to: { path: '^src/[^/]+/', pathNot: anyOf(ROWS.flat()) }
    }
  ],
  options: { tsPreCompilationDeps: true, exclude: '(^|/)(node_modules|dist)/' }
}
