import * as mesh from 'pinet-mesh/react'
import { StrictMode, useEffect } from 'react'
import { createRoot, hydrateRoot } from 'react-dom/client'
import { renderToString } from 'react-dom/server'

/** What the hooks returned in the latest commit, and the most commits that one frame has had. */
const seen: any = { commits: 0, mostInFrame: 0 }
let inFrame = 0

function countFrames() {
  inFrame = 0
  requestAnimationFrame(countFrames)
}

function Probe({ variable = 'speed', pattern = 'alerts.*', callOnMount = false }) {
  const hooks = {
    peer: mesh.usePeer(),
    status: mesh.useStatus(),
    peers: mesh.usePeers({ groups: ['car'] }),
    variable: mesh.useVariable(variable),
    other: mesh.useVariable('other'),
    history: mesh.useHistory('lap', { lastMs: 600_000 }),
    topic: mesh.useTopic(pattern, { keep: 3 }),
    call: mesh.useCall('double', { timeoutMs: 20_000 })
  }
  const { call } = hooks.call
  useEffect(() => void (callOnMount && call(21)), [call, callOnMount])
  useEffect(() => {
    Object.assign(seen, hooks, { commits: seen.commits + 1, mostInFrame: Math.max(seen.mostInFrame, ++inFrame) })
  })
  return <p>{hooks.status.status} {String(hooks.variable.value)}</p>
}

const container = document.body.appendChild(document.createElement('div'))
let root

function show(options, props) {
  const app = <StrictMode><mesh.PeerProvider options={options}><Probe {...props} /></mesh.PeerProvider></StrictMode>
  if (root === undefined && props?.hydrate) {
    container.innerHTML = renderToString(app)
    root = hydrateRoot(container, app)
  } else {
    (root ??= createRoot(container)).render(app)
  }
}

countFrames()
Object.assign(window, { seen, show, unmount: () => root.unmount() })
