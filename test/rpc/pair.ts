import { memory, meshed } from '../support/peers.ts'

/** Two linked peers in memory. `prepare` runs before the link, so `ui` knows all that it made `car` offer. */
export async function pair(prepare: (car: any) => unknown = () => {}) {
  const network = memory()
  const car: any = await network.spawn({ name: 'car' })
  prepare(car)
  const ui: any = await network.spawn({ name: 'ui', connect: car.addresses })
  await meshed(car, ui)
  return { network, car, ui }
}
