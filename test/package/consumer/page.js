import { createPeer } from 'pinet-mesh'

globalThis.askCar = async (options) => (await createPeer(options)).call('pinet.echo', 'hello', { to: 'car' })
