import { usePeer } from 'pinet-mesh/react'
import { type ReactElement, useCallback, useEffect, useMemo, useRef } from 'react'
import { usePoll } from '../../web/ui/poll.ts'
import { createMeter } from '../../web/ui/survey.ts'
import { formatBitRate, formatDuration, formatMs, formatRate } from '../../web/ui/units.ts'
import { CARRIER_NAMES, CARRIERS } from '../car/carriers.ts'
import type { Car, CarPeer } from '../car/types.ts'
import { type Faults, isCutOff, ownWires, useFaultState } from './faults.ts'
import { useVariable } from './hooks.ts'

/** Chooses what carries the link between the car and this page, or cuts it, beside what that does to the values. */
export function LinkSwitch({ faults }: { faults: Faults }): ReactElement | undefined {
  const state = useFaultState(faults)
  if (state === undefined) return
  const isCut = isCutOff(state)
  const flip = (): void => {
    for (const { from, to } of ownWires(state)) void faults.obey({ type: isCut ? 'mend' : 'cut', from, to })
  }
  return (
    <div className="link-switch">
      <div className="carriers" role="group" aria-label="The link to the car">
        {CARRIER_NAMES.map((carrier) => {
          const { label, hasWifi, radio } = CARRIERS[carrier]
          const choose = (): void => void faults.obey({ type: 'carry', carrier })
          return (
            <button key={carrier} className="button" aria-pressed={carrier === state.carrier} onClick={choose}>
              {label} <small>{hasWifi ? 'full speed' : formatBitRate(radio.bitsPerSecond)}</small>
            </button>
          )
        })}
      </div>
      <button className={isCut ? 'button primary' : 'button'} onClick={flip}>{isCut ? 'Mend' : 'Cut'} the link</button>
      <LinkFigures />
    </div>
  )
}

function LinkFigures(): ReactElement {
  const peer = usePeer<Car>()
  const rate = usePoll(useMemo(() => measureTraffic(peer), [peer]), 1000)
  const { rttMs, paths = [] } = peer?.links().find(({ name }) => name === 'systems') ?? {}
  const { time } = useVariable('motor.speed')
  const newest = useRef(time)
  useEffect(() => void (newest.current = time))
  const age = usePoll(useCallback(() => newest.current && Math.max(0, Date.now() - newest.current), []), 500)
  return (
    <dl className="link-figures" data-paths={paths.length}>
      <div><dt className="label">Round trip</dt><dd>{rttMs === undefined ? '–' : formatMs(rttMs)}</dd></div>
      <div><dt className="label">Traffic</dt><dd>{rate === undefined ? '–' : formatRate(rate)}</dd></div>
      <div>
        <dt className="label">Newest value</dt>
        <dd>{age === undefined ? '–' : `${formatDuration(Math.ceil(age / 10) * 10)} old`}</dd>
      </div>
    </dl>
  )
}

/** Returns a function that gives the bytes a second, both ways, since it was last called. */
function measureTraffic(peer: CarPeer | undefined): () => number | undefined {
  const meter = createMeter()
  return () => {
    const { bytesSent = NaN, bytesReceived = NaN } = peer?.stats() ?? {}
    return meter([{ from: '', to: '', bytes: bytesSent + bytesReceived }])[0]?.bytesPerSecond
  }
}
