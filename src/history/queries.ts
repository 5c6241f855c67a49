import type { PeerFilter, RequestOptions } from '../api/common.ts'
import type { HistoryOptions, HistoryPoint, VariableDescription } from '../api/history.ts'
import { checkCount, checkKeys, checkPositive } from '../base/arguments.ts'
import { hasCode, PinetError, quote } from '../base/errors.ts'
import { KiB } from '../base/limits.ts'
import { checkOwnName, checkPattern, matches } from '../base/names.ts'
import { now } from '../base/time.ts'
import { denied, permits, permitsSome } from '../link/index.ts'
import { compileFilter, FILTER_KEYS, type Session } from '../membership/index.ts'
import { checkRequestOptions, RemoteStream, REQUEST_KEYS } from '../requests/index.ts'
import { Cursor } from './block.ts'
import { encodeQuery, parseDescriptions, parsePart, type Part, type Query } from './messages.ts'
import { DESCRIBE, HISTORY, type HistoryNeeds } from './needs.ts'
import { RANGE, type Range } from './range.ts'

/** Small, since other large replies to this peer queue behind what the owner has sent ahead. */
const WINDOW = 32 * KiB
/** Both clocks are read in whole milliseconds. */
const CLOCK_ERROR_MS = 2

export async function history(
  { context: { codec, limits, timeoutMs }, peers, requests, gateways }: HistoryNeeds,
  name: string,
  options: HistoryOptions & { [RANGE]?: Range }
): Promise<Array<HistoryPoint<unknown>>> {
  checkOwnName('variable name', name, limits.maxNameLength)
  checkKeys('option', options, [...REQUEST_KEYS, 'lastMs', 'until', 'maxPoints', 'from'])
  checkRequestOptions(options)
  const { from, signal, [RANGE]: range } = options
  const until = checkPositive('until', options.until) ?? Infinity
  const query: Omit<Query, 'skipMs'> = {
    name,
    lastMs: checkPositive('lastMs', options.lastMs) ?? Infinity,
    maxPoints: checkCount('maxPoints', options.maxPoints, 1) ?? Infinity,
    since: range?.since ?? -Infinity,
    until: range?.until ?? Infinity
  }
  if (!permits(peers.self.profile.permissions, 'read', name)) throw denied('read', name)
  if (typeof from === 'string' && peers.find(from) === undefined && gateways.find(from) !== undefined) {
    throw new PinetError('NOT_FOUND', `${quote(from)} is a program behind a gateway, and so keeps no history.`)
  }

  const deadline = now() + (options.timeoutMs ?? timeoutMs)
  const left = (): RequestOptions => ({ signal, timeoutMs: Math.max(1, deadline - now()) })
  const locator = from === undefined ? requests.byOffer('variable', name) : requests.byMember(from)
  const owner = await requests.locate(locator, { signal, timeoutMs: options.timeoutMs }, (found) => found)
  if (range !== undefined && range.boot !== owner.boot) throw new PinetError('NOT_FOUND', 'The owner has restarted.')

  const parts: Part[] = []
  const take = (item: unknown): void => {
    const part = parsePart(item)
    if (parts.push(part) === 1) owner.originClock.hear(part.now)
  }
  // A long answer on a slow link outlasts the default deadline, so only a deadline that was asked for bounds it.
  const isBounded = options.timeoutMs !== undefined
  const request = { ...isBounded ? left() : { signal }, window: WINDOW }
  const input = encodeQuery({ ...query, skipMs: Math.max(0, Date.now() - until - CLOCK_ERROR_MS) })
  const answer = await requests.request(owner, 'open', HISTORY, input, request).catch((thrown: unknown) => {
    if (!hasCode(thrown, 'NO_HANDLER')) throw thrown
    throw new PinetError('NOT_FOUND', `${quote(owner.info.name)} runs a version of pinet-mesh that keeps no history. Upgrade it.`)
  })
  if (answer instanceof RemoteStream) {
    const read = async (): Promise<void> => {
      for await (const item of answer) take(item)
    }
    const late = (): PinetError => new PinetError('TIMEOUT', `The history of ${quote(name)} took more than ${options.timeoutMs} ms. Ask for less with lastMs or maxPoints.`)
    await (isBounded ? requests.wait(read(), left(), late) : read()).finally(() => answer.cancel())
  } else {
    take(answer)
  }

  const { now: answeredAt = 0, completeAfter = Infinity } = parts[0] ?? {}
  const offset = owner.originClock.wallTimeOf(answeredAt) - answeredAt
  const points: Array<HistoryPoint<unknown>> = []
  const readings: number[] = []
  for (const { block } of parts) {
    for (const cursor = new Cursor(block); cursor.next() && cursor.time + offset <= until;) {
      points.push({ time: cursor.time + offset, value: codec.decode(cursor.payload) })
      readings.push(cursor.time)
    }
  }
  range?.onAnswer(readings, completeAfter)
  return points
}

export async function describe(
  { context, peers, requests }: HistoryNeeds,
  pattern: string,
  options: RequestOptions & PeerFilter
): Promise<VariableDescription[]> {
  const { self } = peers
  const { permissions } = self.profile
  checkPattern(pattern, context.limits.maxNameLength)
  checkKeys('option', options, [...REQUEST_KEYS, ...FILTER_KEYS])
  if (!permitsSome(permissions, 'read', pattern)) throw denied('read', pattern)
  const accepts = compileFilter(options, self.info)
  const request = await requests.afterFirstDials(options)

  const ask = async (owner: Session): Promise<VariableDescription[]> => {
    const from = owner.info
    const names = [...owner.offered('variable')]
      .filter((name) => matches(pattern, name) && permits(permissions, 'read', name))
    if (names.length === 0) return []
    try {
      const descriptions = parseDescriptions(await requests.request(owner, 'open', DESCRIBE, pattern, request))
      return names.map((name) => {
        const description = descriptions.get(name)
        const writable = description?.writable === true && permits(permissions, 'write', name)
        return { name, from, ...description, writable }
      })
    } catch (thrown) {
      if (hasCode(thrown, 'PEER_LOST')) return []
      if (!hasCode(thrown, 'NO_HANDLER')) throw thrown
      return names.map((name) => ({ name, from, writable: permits(permissions, 'write', name) ? undefined : false }))
    }
  }
  return (await Promise.all([self, ...peers.live].filter(({ info }) => accepts(info)).map(ask))).flat()
}
