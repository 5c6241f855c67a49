<script>
  import * as mesh from 'pinet-mesh/svelte'
  import { onMount } from 'svelte'
  import { toStore } from 'svelte/store'

  const { given, seen } = $props()
  mesh.providePeer(toStore(() => ({ options: $given.options })))
  const peer = mesh.usePeer()
  const status = mesh.useStatus()
  const peers = mesh.usePeers({ groups: ['car'] })
  const variable = mesh.useVariable(toStore(() => $given.variable ?? 'speed'))
  const history = mesh.useHistory('lap', { lastMs: 600_000 })
  const topic = mesh.useTopic('alerts.*', { keep: 3 })
  const call = mesh.useCall('double', { timeoutMs: 20_000 })

  onMount(() => void ($given.callOnMount && $call.call(21)))
  $effect(() => {
    Object.assign(seen, { peer: $peer, status: $status, peers: $peers, variable: $variable, history: $history, topic: $topic, call: $call })
  })
</script>

<p>{$status.status} {$variable.value}</p>
