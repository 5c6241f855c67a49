import * as mesh from 'pinet-mesh/vue'
import { createApp, defineComponent, h, onMounted, reactive, ref } from 'vue'

/** What the composables hold now, in Vue's own deep state, as a Pinia store would keep it. */
const seen: any = reactive({})
const state: any = reactive({})

const Probe = defineComponent((props: any) => {
  Object.assign(seen, {
    peer: mesh.usePeer(),
    status: mesh.useStatus(),
    peers: mesh.usePeers({ groups: ref(['car']) as any }),
    variable: mesh.useVariable(() => props.variable ?? 'speed'),
    history: mesh.useHistory('lap', { lastMs: 600_000 }),
    topic: mesh.useTopic('alerts.*', () => ({ keep: 3 })),
    call: mesh.useCall('double', { timeoutMs: 20_000 })
  })
  onMounted(() => void (props.callOnMount && seen.call.call(21)))
  return () => h('p', `${seen.status.status} ${seen.variable.value}`)
}, { props: ['variable', 'callOnMount'] })

const app = createApp(() => state.options && h(mesh.PeerProvider, { options: state.options }, () => h(Probe, state.props)))
app.mount(document.body.appendChild(document.createElement('div')))
Object.assign(window, { seen, show: (options, props) => void Object.assign(state, { options, props }), unmount: () => app.unmount() })
