import { createPeer } from 'pinet-mesh'

globalThis.dashboard = async (options) => {
  const peer = await createPeer(options)
  const speed = await new Promise((resolve) => peer.vars.watch('speed', resolve))
  const alert = Promise.withResolvers()
  await peer.subscribe('alert', alert.resolve).ready
  return [speed, await peer.call('honk'), await alert.promise]
}
