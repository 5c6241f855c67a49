// What every peer does during a chaos run, in Node and in the page alike. It judges nothing: it only logs.
const TICK_MS = 200
const STALL_MS = 1200
const LARGE_BYTES = 40_000
const SENSOR_MS = 10

/** The same in every process of one computer, and not moved by a step of `Date`. */
export const time = () => performance.timeOrigin + performance.now()

const runOf = ({ meta }) => meta.run
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/**
 * Tells of each time that the computer kept this process waiting, which is a fault like any other. Time that the
 * process spent computing is its own doing and excuses nothing, but only Node can tell the two apart.
 */
export function watchStalls(onStall) {
  const busyMs = () => (globalThis.process?.cpuUsage().user ?? 0) / 1000
  let last = { since: time(), busyMs: busyMs() }
  return setInterval(() => {
    if (time() - last.since - (busyMs() - last.busyMs) > STALL_MS) onStall(last.since)
    last = { since: time(), busyMs: busyMs() }
  }, TICK_MS)
}

/** `run` names this start of the peer. Returns the commands that the conductor can give. */
export async function startWorkload(createPeer, { options, run, names, released, mixed, dateOffsetMs }, random, write) {
  globalThis.stepDate(dateOffsetMs)
  const log = (type, fields) => write({ t: time(), run, type, ...fields })
  const debug = (line) => {
    const [, id, reason] = /The link to (\w+) closed: (.*)/.exec(line) ?? []
    if (id !== undefined) log('close', { other: id, reason })
  }
  const peer = await createPeer({ ...options, meta: { run }, logger: { debug } })
  log('start', { identity: peer.id, limited: options.limits !== undefined, released })
  watchStalls((since) => log('stall', { peers: [peer.name], since }))
  const pick = (items) => items[Math.floor(random() * items.length)]
  const others = names.filter((name) => name !== peer.name)
  const context = { peer, run, log, pick, random, others, released, mixed, stores: 'dataDir' in options }
  const parts = [messages, requests, variables, tables, blockingLoop].map((part) => part(context))
  const busy = new Set()
  peer.on('error', ({ code, message }) => log('error', { code, message }))
  for (const event of ['join', 'leave', 'unlink']) peer.on(event, (other) => log(event, { other: runOf(other) }))
  const timer = setInterval(() => {
    for (const work of parts.map(({ tick }) => tick?.())) {
      busy.add(work)
      Promise.resolve(work).finally(() => busy.delete(work))
    }
  }, TICK_MS)

  return {
    ...Object.assign({}, ...parts.map(({ commands }) => commands)),
    stepDate: globalThis.stepDate,
    async stop() {
      clearInterval(timer)
      for (const { lastWords } of parts) lastWords?.()
      await peer.stop()
      log('stopped')
    },
    meet: () => Promise.all(names.map((name) => peer.waitFor(name, { timeoutMs: 120_000 }))).then(() => true),
    /** Starts nothing more, and waits a bounded time for what is under way. */
    async quiet() {
      clearInterval(timer)
      await Promise.race([Promise.all(busy), sleep(15_000)])
    },
    async state() {
      const states = await Promise.all(parts.map(({ state }) => state?.()))
      return Object.assign({ t: time(), run, type: 'state', peers: peer.peers().map(runOf) }, ...states)
    }
  }
}

function messages({ peer, log, pick, random, others, released }) {
  const subscribers = new Set()
  const receive = (kind, { seq }, from) => log('receive', { kind, seq, from: runOf(from) })
  let seq = 0
  peer.subscribe('tick.*', (data, { from }) => receive('topic', data, from), {
    onGap: (count, { from }) => log('gap', { kind: 'topic', count: count === Infinity ? 'unknown' : count, from: runOf(from) })
  })
  peer.on('message', ({ data, from }) => receive('message', data, from))
  peer.on('error', ({ message }) => {
    const [, count, name] = /^Lost (.+?) messages from "(\w+)"/.exec(message) ?? []
    const from = peer.peers().find((other) => other.name === name)
    if (from !== undefined) log('gap', { kind: 'message', count: Number(count) || 'unknown', from: runOf(from) })
  })
  const send = (how) => {
    // A subscriber that is away is still owed its topics. A broadcast is owed only to those who are there.
    for (const other of peer.topology()) if (other.subscriptions.includes('tick.*')) subscribers.add(runOf(other))
    const data = { seq: ++seq, padding: new Uint8Array(random() < 0.02 ? LARGE_BYTES : 100) }
    const logSend = (kind, to) => log('send', { kind, seq: data.seq, to })
    if (how === 'topic') {
      logSend('topic', [...subscribers])
      return peer.publish(`tick.${peer.name}`, data)
    }
    if (how === 'broadcast' || released) {
      logSend('message', peer.peers().map(runOf))
      return peer.broadcast(data)
    }
    // A direct message waits for its peer, and is owed to whichever run of it comes.
    const target = pick(others)
    // Not when `send` resolves: it also waits for room, and by then that run may have left again.
    peer.waitFor(target, { timeoutMs: 3000 }).then((other) => logSend('message', [runOf(other)]), () => {})
    return peer.send(target, data, { timeoutMs: 3000 }).catch(() => {})
  }
  const burst = () => ['topic', 'direct', 'broadcast', 'topic'].forEach(send)
  burst()
  peer.on('stopping', () => void send('topic'))
  return { tick: () => send(random() < 0.7 ? 'topic' : pick(['broadcast', 'direct'])), lastWords: burst }
}

function requests({ peer, run, log, pick, random, others, mixed, stores }) {
  let serial = 0
  peer.handle('work', ({ id }) => {
    log('run', { id })
    return id
  })
  peer.handle('hang', ({ id }, { signal }) => {
    log('run', { id, hangs: true })
    return new Promise(() => signal.addEventListener('abort', () => log('aborted', { id })))
  })
  const onSet = ({ id }) => log('run', { id, writes: true })
  const setting = peer.vars.define(`setting.${peer.name}`, { id: null }, { writable: true, persist: stores, onSet })
  if (stores) log('restored', { id: setting.value.id })
  const ask = (kind, to) => {
    const id = `${run}/${++serial}`
    // A released peer can drop a reply without a word, so there every request needs a deadline.
    const timeoutMs = pick([100, 500, 1500, 3000, 6000, ...kind === 'hang' || mixed ? [] : [Infinity]])
    const input = { id, padding: new Uint8Array(random() < 0.05 ? LARGE_BYTES : 0) }
    const direct = peer.links().some(({ name }) => name === to)
    const asked = kind === 'write'
      ? peer.vars.set(`setting.${to}`, input, { timeoutMs }).then(() => id)
      : peer.call(kind, input, { to, timeoutMs })
    // First, since `log` throws in a page that is about to be closed.
    const ended = asked.then((answer) => log('result', { id, answer }), ({ code, message }) => log('result', { id, code, message }))
    log('request', { id, kind, to, direct, deadline: Math.min(time() + timeoutMs, Number.MAX_VALUE) })
    return ended
  }
  const writeTwice = (to) => Promise.all([ask('write', to), ask('write', to)])
  writeTwice(pick(others))
  return {
    tick: () => random() < 0.15 ? writeTwice(pick(others)) : ask(pick(['work', 'work', 'hang']), pick(others)),
    lastWords: () => writeTwice(pick(others))
  }
}

function variables({ peer, run, log, random }) {
  const counter = peer.vars.define(`live.counter.${peer.name}`, 0)
  // It never changes, so only the first push after a return can bring it.
  peer.vars.define(`live.label.${peer.name}`, run)
  const watched = {}
  peer.vars.watch('live.**', (value, { name, from, stale }) => {
    watched[name] = { value, stale }
    if (typeof value === 'number') log('value', { from: runOf(from), value })
  })
  return {
    tick: () => random() < 0.5 && counter.set(counter.value + 1),
    state: () => ({ watched, owned: { [`live.counter.${peer.name}`]: counter.value, [`live.label.${peer.name}`]: run } })
  }
}

function tables({ peer, run, log, pick, random, stores }) {
  const { dht } = peer
  const map = peer.sharedMap('board')
  const join = () => dht.join().catch(() => peer.status === 'stopped' || sleep(500).then(join))
  let serial = 0
  let writing = false
  if (stores) join()
  return {
    /** One write at a time, to keys that only this run writes, so that each key's last write is known. */
    async tick() {
      if (random() < 0.1) map.set(pick(['a', 'b', 'c', 'd']), `${run} ${time()}`).catch(() => {})
      if (writing || random() > 0.3) return
      const [id, key] = [`${run}/dht${++serial}`, `${run}/${(serial >> 2) + pick([0, 1])}`]
      const value = random() < 0.25 ? undefined : id
      writing = true
      log('put', { id, key, value })
      await (value === undefined ? dht.delete(key) : dht.set(key, value)).then(() => log('stored', { id }), () => {})
      writing = false
    },
    async state() {
      const entries = {}
      try {
        for await (const [key, value] of dht.entries()) entries[key] = value
      } catch ({ message }) {
        return { unreadable: message }
      }
      const { members, stored } = dht.ring()
      return { entries, members: members.length, stored, member: stores, map: Object.fromEntries([...map].sort()) }
    },
    commands: {
      async put(key) {
        log('put', { id: key, key, value: key })
        await dht.set(key, key)
        log('stored', { id: key })
      },
      merge: (key) => dht.merge(key, { [run]: true }),
      pop: (key) => dht.pop(key)
    }
  }
}

/** A loop that reads a sensor with a blocking call, and awaits only a promise that needs no other peer. */
function blockingLoop({ peer, log, released }) {
  const sensor = peer.vars.define(`sensor.${peer.name}`, 0)
  peer.handle(`sensor.${peer.name}`, () => sensor.value)
  const steps = Object.entries({
    publish: () => peer.publish('sensor', sensor.value),
    set: () => sensor.set(sensor.value + 1),
    call: () => peer.call(`sensor.${peer.name}`),
    get: () => peer.vars.get(`sensor.${peer.name}`)
  })
  let isOn = false
  let ended

  async function loop([awaits, step]) {
    let [readsInTurn, mostReadsInTurn] = [0, 0]
    const timer = setInterval(() => (readsInTurn = 0))
    // The bound lets a starved peer go on, so that the run ends with a verdict.
    while (isOn && readsInTurn < 200) {
      block(SENSOR_MS)
      mostReadsInTurn = Math.max(mostReadsInTurn, ++readsInTurn)
      await step().catch(() => {})
    }
    clearInterval(timer)
    log('loop', { awaits, longestTurnMs: mostReadsInTurn * SENSOR_MS })
  }
  return {
    commands: {
      startLoop(variant) {
        isOn = !released
        ended = sleep(0).then(() => loop(steps[variant % steps.length]))
      },
      endLoop() {
        isOn = false
        return ended
      }
    }
  }
}

/** A page may not wait, so it spins. */
function block(ms) {
  if (globalThis.process) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
  else for (const end = time() + ms; time() < end;);
}
