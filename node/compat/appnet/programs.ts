import { messageOf, toPinetError } from '../../../src/base/errors.ts'
import { redialAfter } from '../../../src/link/index.ts'
import { isWildcard } from '../../../src/transport/index.ts'
import { Deadline } from '../deadline.ts'
import { endpointAt } from '../options.ts'
import type { Context, Endpoint } from '../protocol.ts'
import { pause } from '../redial.ts'
import type { Arguments } from './dialects.ts'
import { Events, type Wanted } from './events.ts'
import { arpTable, isThisComputer } from './hosts.ts'
import { askInfo, type Introduction, Program } from './program.ts'
import { isRefused, Remote } from './remote.ts'

/** With no lasting connection, asking is the only way to know that a program still runs. */
const CHECK_MS = 1000
const MOST_MISSED_CHECKS = 2
const SCAN_MS = 2000
const PROBE_MS = 1500
const PROBES_AT_ONCE = 64
/** A port where something else answers is left alone for this many scans. */
const SCANS_SKIPPED = 5
const DIALECTS = ['0.6', '0.4'] as const

export interface Scan {
  /** Of this computer. */
  readonly hosts: readonly string[]
  readonly lan: boolean
  readonly ports: readonly number[]
  readonly groups: readonly string[]
}

/** Finds app-net programs, and keeps each as a neighbour for as long as it answers. */
export class Programs {
  /** By URL. */
  readonly #running = new Map<string, { program: Program, events: Events }>()
  /** The scan that may next try a URL. Never, for one that was disconnected or that `connect` looks after. */
  readonly #nextScan = new Map<string, number>()
  readonly #deadline = new Deadline()
  readonly #unfollow: () => void

  constructor(private readonly context: Context, private readonly tag: string, private readonly wanted: Wanted) {
    this.#unfollow = context.internals.gateways.events.on('interest', () => {
      for (const { events } of this.#running.values()) void events.update()
    })
  }

  /** Whether a program has been found at this host. */
  isAt(host: string): boolean {
    return [...this.#running.values()].some(({ program }) => program.remote.hosts?.theirs === host)
  }

  receiveEvent(callback: string, values: Arguments): boolean {
    return [...this.#running.values()].some(({ events }) => events.receive(callback, values))
  }

  /** Keeps trying one address. Resolves after the first attempt. */
  connect(endpoint: Endpoint): Promise<void> {
    this.#nextScan.set(endpoint.url, Infinity)
    return new Promise((tried) => void this.#keepConnecting(endpoint, tried))
  }

  /** Scans until the gateway closes. Resolves after the first round. */
  scan(scan: Scan): Promise<void> {
    return new Promise((tried) => void this.#keepScanning(scan, tried))
  }

  async close(timeoutMs?: number): Promise<void> {
    const programs = [...this.#running.values()].map(({ program }) => program)
    this.#unfollow()
    for (const program of programs) program.neighbour.detach()
    this.#deadline.limitTo(timeoutMs)
    await this.#deadline.until(() => programs.every(({ callsInFlight }) => callsInFlight === 0))
    for (const program of programs) program.end()
  }

  async #keepConnecting(endpoint: Endpoint, tried: () => void): Promise<void> {
    const { limits, signal, internals: { reporter, settings } } = this.context
    let reported = false
    for (let attempt = 1; !signal.aborted; attempt++) {
      const remote = new Remote(endpoint, limits)
      let failure: unknown
      try {
        const introduction = await askInfo(remote, DIALECTS, limits.handshakeMs, this.context)
        if (this.#isSelf(remote, introduction)) return
        const alias = this.#alias(remote, introduction)
        // The name in `connect` wins over the scan's, and the first of two in `connect` over the second.
        if (alias !== undefined && this.context.connect.some(({ url }) => url === alias.remote.endpoint.url)) return
        alias?.end()
        const program = await this.#keep(remote, introduction, tried)
        if (program.isDismissed) return
        attempt = 1
        failure = program.ended.reason
      } catch (thrown) {
        failure = thrown
      } finally {
        tried()
      }
      if (signal.aborted) return
      const error = toPinetError(failure, 'UNREACHABLE')
      // That nobody is there yet is ordinary. That the wrong thing is there will not cure itself.
      if (error.code === 'INVALID' && !reported) reporter.error(error)
      else reporter.debug(error.message)
      reported = error.code === 'INVALID'
      const waitMs = redialAfter({ address: endpoint.url, attempt, error }, settings.reconnect, reporter)
      if (waitMs === undefined) return
      await pause(waitMs, signal)
    }
  }

  async #keepScanning(scan: Scan, tried: () => void): Promise<void> {
    const { signal, internals: { reporter } } = this.context
    for (let round = 0; !signal.aborted; round++) {
      const others = !scan.lan ? [] : await arpTable().catch((thrown: unknown) => {
        if (round === 0) reporter.error(toPinetError(`The app-net scan cannot read the ARP table: ${messageOf(thrown)}`, 'INVALID'))
        return []
      })
      const due = [...new Set([...scan.hosts, ...others])]
        .flatMap((host) => scan.ports.map((port) => endpointAt('tcp', host, port)))
        .filter((endpoint) => !this.#isOwn(endpoint) && !this.#running.has(endpoint.url))
        .filter(({ url }) => (this.#nextScan.get(url) ?? 0) <= round)
        .values()
      await Promise.all(Array.from({ length: PROBES_AT_ONCE }, async () => {
        for (const endpoint of due) await this.#probe(endpoint, scan, round)
      }))
      tried()
      await pause(SCAN_MS, signal)
    }
  }

  async #probe(endpoint: Endpoint, { groups }: Scan, round: number): Promise<void> {
    const { limits, internals: { settings } } = this.context
    const { url } = endpoint
    const remote = new Remote(endpoint, limits)
    this.#nextScan.delete(url)
    try {
      const introduction = await askInfo(remote, DIALECTS, PROBE_MS, this.context)
      const isNew = !this.#isSelf(remote, introduction) && this.#alias(remote, introduction) === undefined
      if (!isNew || !groups.includes(introduction.info.group) || this.#running.size >= settings.maxInbound) return
      await new Promise<void>((joined) => void this.#keep(remote, introduction, joined).then(({ isDismissed }) => {
        if (isDismissed) this.#nextScan.set(url, Infinity)
      }))
    } catch (thrown) {
      if (!isRefused(thrown)) this.#nextScan.set(url, round + SCANS_SKIPPED)
    }
  }

  /** Makes it a neighbour, and resolves when it has left. Never rejects. */
  async #keep(remote: Remote, introduction: Introduction, joined: () => void): Promise<Program> {
    const { context } = this
    const program = new Program(context, remote, introduction)
    const events = new Events(context, program, this.wanted)
    if (!context.signal.aborted) {
      this.#running.set(remote.endpoint.url, { program, events })
      program.neighbour.attach()
      await events.update()
    }
    joined()
    for (let missed = 0; !program.ended.aborted && !context.signal.aborted;) {
      await pause(CHECK_MS, program.ended)
      if (program.ended.aborted) break
      try {
        const latest = await askInfo(remote, [introduction.dialect], context.limits.handshakeMs, context)
        // Its group and role are fixed for a run, so a change is another run.
        if (latest.info.group !== introduction.info.group || latest.info.hub !== introduction.info.hub) program.end()
        program.introduction = latest
        missed = 0
        void events.update()
      } catch (thrown) {
        if (!context.signal.aborted && (isRefused(thrown) || ++missed >= MOST_MISSED_CHECKS)) program.end()
      }
    }
    if (!context.signal.aborted) this.#running.delete(remote.endpoint.url)
    return program
  }

  /** The same program, found by the scan or dialled under another address. Two of it would double its events. */
  #alias({ hosts, endpoint }: Remote, { info: { tag } }: Introduction): Program | undefined {
    const host = hosts?.theirs ?? ''
    return [...this.#running.values()].map(({ program }) => program).find(({ remote, introduction }) =>
      remote.endpoint.port === endpoint.port &&
      (remote.hosts?.theirs === host || (tag !== undefined && tag === introduction.info.tag && isThisComputer(host))))
  }

  #isOwn({ host, port }: Pick<Endpoint, 'host' | 'port'>): boolean {
    return this.context.bound.some((own) =>
      own.port === port && (own.host === host || (isWildcard(own) && isThisComputer(host))))
  }

  #isSelf({ hosts, endpoint: { port } }: Remote, { info }: Introduction): boolean {
    return info.tag === this.tag || this.#isOwn({ host: hosts?.theirs ?? '', port })
  }
}
