import { isDeepStrictEqual } from 'node:util'

/** Judges a history: a list of events in order of time, each with its `type` and the `run` that logged it. */

/** A process can lose its core between the SDK's look at the clock and the handler's. */
const LATE_MS = 500
/** How long after a fault its peers may still be finding each other. */
const AFTERMATH_MS = 10_000
const AMPLE_MS = 5000
const MOST_MIB = 200
const COPIES = 5
const LONGEST_TURN_MS = 200
/** Faults that must cost no link. */
const HARMLESS = ['clock', 'busy', 'slow', 'path']
/** How a peer reports what it sent before its first link. */
const UNDELIVERED = /reached no one/
const NOT_NEEDED = /slow link was not needed/
const FAILURES = ['TIMEOUT', 'PEER_LOST', 'UNREACHABLE', 'NO_HANDLER', 'NOT_FOUND', 'STOPPED']

const nameOf = (run) => run.split('#')[0]

function groupBy(events, keyOf) {
  const groups = new Map()
  for (const event of events) {
    if (!groups.has(keyOf(event))) groups.set(keyOf(event), [])
    groups.get(keyOf(event)).push(event)
  }
  return groups
}

/** Each yields what is wrong. `soon` marks what may yet come right while the mesh settles. */
const soon = (detail) => ({ detail, canHeal: true })

const PROMISES = {
  * 'a call or write runs at most once'({ of }) {
    for (const [id, runs] of groupBy(of('run'), ({ id }) => id)) if (runs.length > 1) yield `${id} ran ${runs.length} times`
  },

  * 'a call or write never starts after its deadline'({ of, byId }) {
    for (const { id, t } of of('run')) {
      const lateMs = t - byId('request', id)?.deadline
      if (lateMs > LATE_MS) yield `${id} started ${Math.round(lateMs)} ms late`
    }
  },

  * 'every request ends, with its own answer or a fitting error'({ of, byId, survived }) {
    for (const { id, run } of of('request')) if (survived(run) && !byId('result', id)) yield `${id} never ended`
    for (const { id, answer, code, message } of of('result')) {
      if (answer === undefined && !FAILURES.includes(code) && !message.endsWith('sealed')) yield `${id} failed with ${code}: ${message}`
      if (answer !== undefined && (answer !== id || !byId('run', id))) yield `${id} got the answer ${answer}, which no handler gave it`
    }
  },

  * 'a timeout or a lost caller fires the signal'({ of, byId, survived }) {
    for (const { id, run, hangs } of of('run')) if (hangs && survived(run) && !byId('aborted', id)) yield soon(`${id} still runs on ${run}`)
  },

  * 'messages and values come in order, never twice'({ of }) {
    for (const [pair, events] of groupBy([...of('receive'), ...of('value')], ({ type, from, run }) => `${type} ${from} to ${run}`)) {
      for (const [i, { seq, value }] of events.entries()) {
        // A value is told again when it turns stale or fresh.
        const before = events[i - 1]
        if (seq <= before?.seq || value < before?.value) yield `${pair}: ${seq ?? value} came after ${before.seq ?? before.value}`
      }
    }
  },

  * 'writes keep their order'({ of, isReleased }) {
    const writes = of('run').filter(({ writes }) => writes).map(({ id, run }) => ({ id, run, from: id.split('/')[0] }))
    for (const [pair, ordered] of groupBy(writes, ({ from, run }) => `${from} to ${run}`)) {
      const serials = ordered.filter(({ from, run }) => !isReleased(from) && !isReleased(run)).map(({ id }) => Number(id.split('/')[1]))
      for (const [i, serial] of serials.entries()) if (serial < serials[i - 1]) yield `${pair}: ${serial} came after ${serials[i - 1]}`
    }
  },

  * 'every loss is reported, in its place'({ of, events, survived, stoppedInSilence }) {
    const arrivals = groupBy(events.filter(({ type }) => type === 'receive' || type === 'gap'), (e) => `${e.kind} ${e.from} ${e.run}`)
    const sends = of('send').toSorted((a, b) => a.seq - b.seq)
      .flatMap(({ kind, run, seq, to }) => to.map((other) => ({ pair: `${kind} ${run} ${other}`, seq })))
    for (const [pair, owed] of groupBy(sends, ({ pair }) => pair)) {
      let [next, reported] = [0, 0]
      for (const { type, seq, count } of arrivals.get(pair) ?? []) {
        if (type === 'gap') {
          reported += count === 'unknown' ? Infinity : count
          continue
        }
        const first = next
        while (owed[next]?.seq < seq) next++
        // What was held at the start may reach, or be lost to, a peer that the sender did not know yet.
        const exact = reported !== Infinity && first > 0
        if (exact ? reported !== next - first : reported < next - first) yield `${pair}: ${next - first} lost before ${seq}, ${reported} reported`
        if (owed[next]?.seq === seq) next++
        reported = 0
      }
      const missing = owed.length - next
      const [kind, sender, receiver] = pair.split(' ')
      // Of a sender that has stopped, its neighbours report the topics, and it reported the messages of a peer that it gave up.
      const isTold = kind === 'topic'
        ? of('gap').some((gap) => gap.run === receiver && gap.kind === kind && gap.count === 'unknown' &&
          of('stopped').some(({ run, t }) => run === sender && t < gap.t))
        : of('error').some(({ run, code, message }) => run === sender && code === 'PEER_LOST' && message.includes(nameOf(receiver)))
      const isOwed = survived(receiver) && (survived(sender) || (stoppedInSilence(sender) && !isTold))
      if (missing > reported && isOwed) yield soon(`${pair}: the last ${missing} lost, ${reported} reported`)
    }
  },

  * 'what a peer publishes from its start is delivered or reported'({ of, survived, isReleased }) {
    const complained = new Set(of('error').filter(({ message }) => UNDELIVERED.test(message)).map(({ run }) => run))
    const heard = groupBy([...of('receive'), ...of('gap')].filter(({ kind }) => kind === 'topic'), ({ from, run }) => `${from} ${run}`)
    for (const { run: sender, t } of of('start')) {
      if (isReleased(sender) || complained.has(sender) || !survived(sender)) continue
      const first = of('send').find(({ run, kind }) => run === sender && kind === 'topic')
      // A subscriber counts if the peer that the sender met first had heard of it by then, whether or not it was in reach.
      const met = of('join').find(({ run }) => run === sender)?.other
      const known = of('join').filter((join) => join.run === met && join.t < t - AMPLE_MS).map(({ other }) => other)
      for (const receiver of new Set(isReleased(met) ? [] : known.filter(survived))) {
        const events = heard.get(`${sender} ${receiver}`) ?? []
        if (first === undefined || events.some(({ type, seq }) => type === 'gap' || seq === first.seq)) continue
        yield soon(`${receiver} never got the first topic of ${sender}, and neither was told`)
      }
    }
  },

  * 'nothing is lost in an outage that fits the replay buffer'({ of }) {
    // A buffer that is small, or that went with a sender that stopped and said so.
    const excuses = [...of('start'), ...of('error')].filter(({ limited, code }) => limited || code === 'STOPPED')
    const small = new Set(excuses.map(({ run }) => run))
    const restarted = (run) => of('start').some((start) => nameOf(start.run) === nameOf(run) && start.run !== run)
    // A neighbour of a publisher that stopped reports that gap as its own.
    const missedStop = (run, t) => of('join').some((join) => join.run === run && Math.abs(t - join.t) < AFTERMATH_MS) &&
      of('stopped').some((stop) => stop.t < t && t < stop.t + 3 * AFTERMATH_MS)
    // A run is also given up when a run of the same identity seems to have taken its place.
    for (const { from, run, count, t } of of('gap')) {
      if (!small.has(from) && !restarted(run) && !(count === 'unknown' && missedStop(run, t))) yield `${run} lost ${count} from ${from}`
    }
  },

  * 'a slow or faulty peer slows no one else, and costs bounded memory'({ of, byId }) {
    for (const { run, MiB } of of('memory')) if (MiB > MOST_MIB) yield `${run} held ${MiB} MiB`
    for (const { id } of bystanders(of)) if (byId('result', id)?.code) yield `${id} failed, though no fault was near either end`
  },

  * 'a link stays up while it is slow, a peer is busy or one of its paths fails'({ of, isReleased }) {
    const calm = Math.min(...of('state').map(({ t }) => t), ...of('crash').map(({ t }) => t))
    const causes = [...of('fault').filter(({ kind }) => !HARMLESS.includes(kind)), ...of('stall')]
    const identities = new Map(of('start').map(({ run, identity }) => [run, identity]))
    for (const { run, other, t } of of('unlink')) {
      if (t > calm || isReleased(run) || isReleased(other)) continue
      // `autoConnect` may give up a link of its own, as long as that loses no peer. Its goodbye can be lost.
      const gaveUp = (from, to) => of('close').some((close) => close.run === from && close.other === identities.get(to) &&
        NOT_NEEDED.test(close.reason) && close.t <= t && t < close.t + AMPLE_MS)
      const isLost = of('leave').some((leave) => leave.run === run && leave.other === other && Math.abs(leave.t - t) < LATE_MS)
      if ((gaveUp(run, other) || gaveUp(other, run)) && !isLost) continue
      const ends = [run, other].map(nameOf)
      const isNear = (cause) => cause.since < t && t < cause.t + AFTERMATH_MS && ends.some((end) => cause.peers.includes(end))
      if (!causes.some(isNear)) yield `${run} lost its link to ${other} at ${Math.round(t)}`
    }
  },

  * 'a blocking loop that awaits lets the peer work'({ of }) {
    for (const { run, awaits, longestTurnMs } of of('loop')) {
      if (longestTurnMs > LONGEST_TURN_MS) yield `${run} did nothing else for ${longestTurnMs} ms while it awaited ${awaits}`
    }
  },

  * 'an acknowledged write to a persistent variable survives a restart'({ of, byId }) {
    for (const { run, t, id } of of('restored')) {
      const writes = of('run').filter((write) => write.writes && nameOf(write.run) === nameOf(run) && write.t < t && write.run !== run)
      const last = writes.findLastIndex((write) => byId('result', write.id)?.answer)
      if (writes.findIndex((write) => write.id === id) < last) yield `${run} started with ${id}, not ${writes[last].id}`
    }
  },

  * 'after healing, all peers meet and all handles resume'({ of }) {
    const states = of('state').filter(({ phase }) => phase === 'healed')
    for (const { run, peers, watched, map } of states) {
      const others = states.map((state) => state.run).filter((other) => other !== run)
      if (!isDeepStrictEqual(peers.toSorted(), others.toSorted())) yield soon(`${run} sees ${peers}`)
      if (!isDeepStrictEqual(map, states[0].map)) yield soon(`the shared maps of ${run} and ${states[0].run} differ`)
      for (const [name, value] of states.flatMap(({ owned }) => Object.entries(owned))) {
        if (!isDeepStrictEqual(watched[name], { value, stale: false })) yield soon(`${run} has ${JSON.stringify(watched[name])} for ${name}, not ${value}`)
      }
    }
  },

  * 'the DHT keeps acknowledged writes and deletions, and all agree'({ of, byId }) {
    for (const states of groupBy(of('state'), ({ phase }) => phase).values()) {
      for (const { run, t, phase, entries, unreadable } of states) {
        if (unreadable !== undefined) yield soon(`${run} cannot read it when ${phase}: ${unreadable}`)
        if (unreadable !== undefined) continue
        if (!isDeepStrictEqual(entries, states[0].entries)) yield soon(`${run} and ${states[0].run} disagree when ${phase}`)
        for (const [key, puts] of groupBy(of('put').filter((put) => put.t < t), (put) => put.key)) {
          // A write that was not acknowledged may or may not have happened.
          const last = puts.findLast(({ id }) => byId('stored', id))
          const allowed = [last?.value, ...puts.filter(({ id }) => !byId('stored', id)).map(({ value }) => value)]
          if (!allowed.includes(entries[key])) yield soon(`${run} reads ${entries[key]} for ${key} when ${phase}, not ${last?.value}`)
        }
      }
    }
  },

  * 'the DHT restores its copies'({ of }) {
    for (const [phase, states] of groupBy(of('state').filter(({ member }) => member), ({ phase }) => phase)) {
      const copies = states.reduce((sum, { stored }) => sum + stored, 0)
      const wanted = Math.min(COPIES, states.length) * Object.keys(states[0].entries).length
      if (copies < wanted) yield soon(`${copies} copies of ${wanted} when ${phase}`)
      for (const { run, members } of states) if (members !== states.length) yield soon(`${run} counts ${members} members when ${phase}`)
    }
  },

  * 'merge and pop are atomic while the ring is whole'({ of }) {
    for (const { runs, popped } of of('race')) {
      const winners = popped.filter(Boolean)
      if (winners.length !== 1) yield `${winners.length} pops got the value`
      else if (!runs.every((run) => winners[0][run])) yield `only the merges of ${Object.keys(winners[0])} were kept`
    }
  },

  * 'no peer crashes'({ of }) {
    for (const { run, output } of of('crash')) yield `${run}: ${output}`
    for (const { run, code, message } of of('error')) if (code === 'INVALID' || code === 'STORAGE') yield `${run}: ${code} ${message}`
  }
}

/** Calls with ample time between two neighbours, made while some fault lasted but none was near either of them. */
export function bystanders(of) {
  const begin = Math.max(...of('start').filter(({ run }) => run.endsWith('#1')).map(({ t }) => t))
  return of('request').filter(({ run, to, kind, direct, t, deadline }) => {
    if (kind !== 'work' || !direct || deadline - t < AMPLE_MS || t < begin + AFTERMATH_MS) return false
    const near = of('fault').filter((fault) => fault.since < deadline && t < fault.t + AFTERMATH_MS)
    const ends = [nameOf(run), to]
    const stalls = of('stall').filter((stall) => stall.since < deadline && t < stall.t + AMPLE_MS)
    // After a failed path, the cheapest route may lead through a peer that has a fault of its own.
    const isCalm = near.every(({ kind }) => kind !== 'slow' && HARMLESS.includes(kind))
    const excuses = [...isCalm ? [] : near.filter(({ kind }) => kind !== 'busy'), ...stalls]
    return near.some((fault) => t < fault.t) && !excuses.some(({ peers }) => ends.some((name) => peers.includes(name)))
  })
}

/** The events of a type, by a function that has sorted them once. */
export function index(events) {
  const byType = groupBy(events, ({ type }) => type)
  return (type) => byType.get(type) ?? []
}

export const PROMISE_NAMES = Object.keys(PROMISES)

/** The broken promises, as `{ promise, detail, canHeal }`. */
export function check(events) {
  const of = index(events)
  const ids = new Map(events.filter(({ id }) => id).map((event) => [`${event.type} ${event.id}`, event]))
  const survivors = new Set(of('state').map(({ run }) => run))
  const runsWith = (type, test) => new Set(of(type).filter(test).map(({ run }) => run))
  const released = runsWith('start', (start) => start.released)
  const reported = runsWith('error', ({ code }) => code === 'STOPPED')
  const silent = runsWith('stopped', ({ run }) => !reported.has(run) && !released.has(run))
  const history = {
    events,
    of,
    byId: (type, id) => ids.get(`${type} ${id}`),
    survived: (run) => survivors.has(run),
    stoppedInSilence: (run) => silent.has(run),
    /** The release is held only to the promises that it kept. */
    isReleased: (run) => released.has(run)
  }
  return Object.entries(PROMISES).flatMap(([promise, find]) =>
    [...find(history)].map((found) => ({ promise, ...typeof found === 'string' ? { detail: found, canHeal: false } : found })))
}
