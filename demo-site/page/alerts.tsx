import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useEffect, useState } from 'react'
import { formatTime, messageOf } from '../../web/ui/units.ts'
import { PROGRAMS } from '../car/index.ts'
import type { Alert, Car } from '../car/types.ts'

export interface LoggedAlert extends Alert {
  readonly id: number
  readonly from: string
  readonly time: number
}

const MOST_KEPT = 30

/** The car's alerts, newest first. A computer cannot report its own death, so the page adds those. */
export function useAlerts(): LoggedAlert[] {
  const peer = usePeer<Car>()
  const [alerts, setAlerts] = useState<LoggedAlert[]>([])
  useEffect(() => {
    if (peer === undefined) return
    const log = (from: string, { level, text }: Alert, time = Date.now()): void => {
      const alert = { level, text: String(text), from, time }
      setAlerts((old) => [{ ...alert, id: (old[0]?.id ?? 0) + 1 }, ...old].slice(0, MOST_KEPT))
    }
    const notice = (name: string, alert: Alert): unknown => Object.hasOwn(PROGRAMS, name) && log('mesh', alert)
    const removers = [
      peer.on('join', ({ name }) => notice(name, { level: 'info', text: `The ${name} computer is online` })),
      peer.on('leave', ({ name }) => notice(name, { level: 'warning', text: `Lost the ${name} computer` }))
    ]
    try {
      removers.push(peer.subscribe('alerts.*', (alert, { from, time }) => log(from.name, alert, time)).unsubscribe)
    } catch (thrown) {
      // An invite need not cover the alerts.
      log('mesh', { level: 'warning', text: messageOf(thrown) })
    }
    return () => removers.forEach((remove) => remove())
  }, [peer])
  return alerts
}

export function AlertLog({ alerts }: { alerts: readonly LoggedAlert[] }): ReactElement {
  return (
    <div className="alerts">
      <h3>Alerts</h3>
      <ol tabIndex={0} aria-label="Alerts, newest first">
        {alerts.length === 0 && <li className="hint">None yet.</li>}
        {alerts.map(({ id, level, text, from, time }) => (
          <li key={id} className={level === 'warning' ? 'warning' : ''}>
            <span>{text}</span> <small>{formatTime(time)} · {from}</small>
          </li>
        ))}
      </ol>
    </div>
  )
}
