export async function secondsOf(work) {
  const start = performance.now()
  await work()
  return (performance.now() - start) / 1000
}

/** From the first message sent to the last one checked, at every receiver. */
export function secondsToDeliver(sender, receivers, load) {
  return secondsOf(() => Promise.all([sender.ask('publish', load), ...receivers.map((node) => node.ask('expect', load.count))]))
}

export function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]))
}
