/** Code that is shown beside a panel. A test checks that each paragraph stands in `file`, line breaks aside. */
export interface Snippet {
  readonly where: string
  readonly file: string
  readonly code: string
  readonly note?: string
}

export const SNIPPETS = {
  cluster: [{
    where: 'A Pi owns a variable',
    file: 'car/systems.ts',
    code: `peer.vars.define('cruise.speed', CRUISE, {
  writable: true, schema: kmh,
  unit: 'km/h', historyMs, past
})`
  }, {
    where: 'Another serves a call',
    file: 'car/battery.ts',
    code: `peer.handle('battery.cool',
  async (on, { from }) => {
    await fan.set(on)
    // …
  }, { schema: z.boolean() })`
  }, {
    where: 'The page watches',
    file: 'page/cluster.tsx',
    code: 'const speed = useVariable(\'motor.speed\')'
  }, {
    where: 'It writes and calls',
    file: 'page/controls.tsx',
    code: `const cruise = useVariable('cruise.speed')
void cruise.set(kmh)

const cool = useCall<boolean>(
  'battery.cool', PROMPTLY)
cool.call(!fan.value)`
  }],
  trends: [{
    where: 'A chart opens with the past',
    file: 'page/trends.tsx',
    code: 'useHistory(\'motor.speed\', LAST_MINUTE)',
    note: 'The owner keeps it. Cut the link, mend it, and the gap fills in.'
  }, {
    where: 'Your tests can have a radio too',
    file: 'page/simulation.ts',
    code: `this.#network.shape(
  DASHBOARD.name, RADIO, radio)`,
    note: 'The page dials the car by Wi-Fi and by radio. Traffic takes the better path, and moves when that fails.'
  }, {
    where: 'A Pi raises an alert',
    file: 'car/loop.ts',
    code: 'void peer.publish(topic, alert)',
    note: 'In order, never twice, and replayed after an outage.'
  }],
  mesh: [{
    where: 'Joining',
    file: 'node/pi.ts',
    code: `const peer = await createPeer<Car>({
  name, secret, listen, connect,
  autoConnect: 0, reconnect: redialSoon
})`,
    note: 'Every link is encrypted, and the secret never crosses one. Peers may start in any order.'
  }, {
    where: 'Noticing a loss',
    file: 'car/loop.ts',
    code: `peer.vars.watch(name, (value, { stale }) => {
  latest.value = stale ? undefined : value
}, { maxHz: 10 })`,
    note: 'Kill the battery computer, and the motor limits its power until it is back.'
  }, {
    where: 'Breaking it, as your tests can',
    file: 'page/simulation.ts',
    code: `this.#network.cut(from, to)
this.#network.heal(from, to)
await this.#network.kill(name)`,
    note: 'The in-memory network comes with the package.'
  }],
  ring: [{
    where: 'On each Pi',
    file: 'node/pi.ts',
    code: 'await peer.dht.join()',
    note: 'A member takes over its share of the keys. When one is lost, the others restore its copies.'
  }, {
    where: 'On any peer',
    file: '../web/ui/ring-panel.tsx',
    code: `await peer.dht.set(key, value)

const value = await peer.dht.get(key)

const lookup = await peer.dht.lookup(key)`,
    note: 'A write counts once most of its copies have it. The picture is drawn from what lookup returns.'
  }]
} satisfies Record<string, Snippet[]>

/** For the visitor to run. A test runs it too. */
export const OWN_PEER: Snippet[] = [{
  where: 'On your Pi',
  file: 'car.mjs',
  code: `import { createPeer } from 'pinet-mesh'

const car = await createPeer({
  name: 'motor',
  secret: process.env.SECRET,
  listen: 'ws://0.0.0.0:4001'
})
car.vars.define('motor.speed', 42)`
}]
