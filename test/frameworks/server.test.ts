import { createElement } from 'react'
import { renderToString } from 'react-dom/server'
import { compile } from 'svelte/compiler'
import { expect, test } from 'vitest'
import { PeerProvider, usePeers } from '../../web/react/index.ts'
import { run } from '../support/child.ts'

test('on a server the hooks render their first state, start nothing, and let the process exit', async () => {
  const child = run(process.execPath, ['--input-type=module', '--eval', `
    import * as mesh from 'pinet-mesh/react'
    import { createElement } from 'react'
    import { renderToString } from 'react-dom/server'
    const Page = () => [
      mesh.usePeer(), mesh.useStatus().status, mesh.usePeers().length, mesh.useVariable('speed').stale,
      mesh.useTopic('alerts.*').events.length, mesh.useCall('lights').pending
    ].map(String).join()
    const options = { connect: 'ws://127.0.0.1:1' }
    console.log(renderToString(createElement(mesh.PeerProvider, { options }, createElement(Page))))
    console.log(Object.keys(mesh).join())`])
  expect(await child.exited).toBe(0)
  expect(child.output.split('\n')).toEqual([
    'undefined,offline,0,true,0,false',
    'PeerProvider,typedHooks,useCall,useHistory,usePeer,usePeers,useStatus,useTopic,useVariable',
    ''
  ])
})

test('a hook with no provider, and a provider with no peer, say what is missing', () => {
  expect(() => renderToString(createElement(() => usePeers().length))).toThrow('needs a <PeerProvider>')
  expect(() => renderToString(createElement(PeerProvider))).toThrow('one of `options` and `peer`')
})

test('on a server Vue and Svelte render their first state, start nothing, and let the process exit', async () => {
  const component = compile(`<script>
    import * as mesh from 'pinet-mesh/svelte'
    mesh.providePeer({ options })
    const [status, speed, lap] = [mesh.useStatus(), mesh.useVariable('speed'), mesh.useHistory('lap')]
  </script>{$status.status},{$speed.stale},{$lap.loading}`, { generate: 'server', name: 'Page' }).js.code
  const child = run(process.execPath, ['--input-type=module', '--eval', `
    import * as vue from 'pinet-mesh/vue'
    import { render } from 'svelte/server'
    import { createSSRApp, h } from 'vue'
    import { renderToString } from 'vue/server-renderer'
    const options = { connect: 'ws://127.0.0.1:1' }
    ${component}
    const Child = { setup() {
      const refs = [vue.useStatus().status, vue.useVariable('speed').stale, vue.useHistory('lap').loading]
      return () => refs.map((ref) => ref.value).join()
    } }
    console.log(render(Page).body)
    console.log(await renderToString(createSSRApp(() => h(vue.PeerProvider, { options }, () => h(Child)))))
    console.log(await renderToString(createSSRApp(Child).use(vue.peerPlugin, { options })))`])
  expect(await child.exited, child.output).toBe(0)
  expect(child.output.replace(/<!--.*?-->/g, '')).toBe('offline,true,true\n'.repeat(3))
})
