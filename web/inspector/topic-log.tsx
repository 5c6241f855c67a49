import type { TopicContext } from 'pinet-mesh'
import { usePeer } from 'pinet-mesh/react'
import { memo, type ReactElement, useEffect, useMemo, useState } from 'react'
import { bindText } from '../ui/bind-text.ts'
import { usePoll } from '../ui/poll.ts'
import { formatTime, messageOf, plural } from '../ui/units.ts'
import { preview } from './format.ts'

interface Line {
  readonly time: number
  readonly topic: string
  readonly from: string
  readonly text: string
}

const MOST_SHOWN = 50
const MOST_KEPT = 2000
const REFRESH_MS = 250

/** The newest messages. The filter also applies as they come, so a flood does not push a rare one out. */
class Log {
  needle = ''
  lost = 0
  #count = 0
  readonly #lines: Line[] = []

  readonly add = (data: unknown, { topic, time, from: { name: from } }: TopicContext): void => {
    this.#count++
    const line = { time, topic, from, text: preview(data) }
    if (this.#fits(line) && this.#lines.push(line) > 2 * MOST_KEPT) this.#lines.splice(0, MOST_KEPT)
  }

  readonly read = (): { lines: Line[], count: number, lost: number } => {
    const lines = this.#lines.filter((line) => this.#fits(line)).slice(-MOST_SHOWN).reverse()
    return { lines, count: this.#count, lost: this.lost }
  }

  #fits({ topic, from, text }: Line): boolean {
    return this.needle === '' || `${topic} ${from} ${text}`.toLowerCase().includes(this.needle)
  }
}

export const TopicLog = memo(function TopicLog(): ReactElement {
  const peer = usePeer()
  const [filter, setFilter] = useState('')
  const [problem, setProblem] = useState<string>()
  // A pattern goes to the publishers, which then send nothing else. Other text is matched here.
  const pattern = filter.includes('*') ? filter.trim() : '**'
  const needle = filter.includes('*') ? '' : filter.trim().toLowerCase()
  const { log } = useMemo(() => ({ pattern, log: new Log() }), [pattern])
  useEffect(() => void (log.needle = needle), [log, needle])
  useEffect(() => {
    try {
      setProblem(undefined)
      const onGap = (count: number): number => log.lost += count
      return peer?.subscribe(pattern, log.add, { onGap }).unsubscribe
    } catch (thrown) {
      setProblem(messageOf(thrown))
    }
  }, [peer, pattern, log])
  const live = usePoll(log.read, REFRESH_MS)
  const [paused, pause] = useState<typeof live>()
  const { lines = [], count = 0, lost = 0 } = paused ?? live ?? {}

  const change = (text: string): void => {
    setFilter(text)
    pause(undefined)
  }
  return (
    <section className="panel stack" aria-label="Topics">
      <div className="heading">
        <h2>Topics</h2>
        <p className="hint">{plural(count, 'message')}{lost > 0 && `, ${lost === Infinity ? 'some' : lost} lost`}</p>
        <input type="search" aria-label="Filter topics" placeholder="Text, or motor.*" {...bindText(filter, change)} />
        <button className="button" aria-pressed={!!paused} onClick={() => pause(paused ? undefined : live)}>
          Pause
        </button>
      </div>
      {problem && <p className="problem" role="alert">{problem}</p>}
      <div className="scroller log" tabIndex={0}>
        <table>
          <thead>
            <tr>
              <th className="time">Time</th><th className="topic">Topic</th><th className="peer">From</th><th>Data</th>
            </tr>
          </thead>
          <tbody>
            {lines.map(({ time, topic, from, text }, i) => (
              <tr key={i}>
                <td>{formatTime(time, 3)}</td>
                <td className="mono">{topic}</td>
                <td>{from}</td>
                <td className="mono">{text}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </section>
  )
})
