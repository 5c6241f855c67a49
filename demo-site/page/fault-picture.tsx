import type { ReactElement, ReactNode } from 'react'
import type { MeshEdge, MeshNode } from '../../web/ui/mesh-picture.tsx'
import { linkKey, type LinkTraffic } from '../../web/ui/survey.ts'
import { formatRate } from '../../web/ui/units.ts'
import { CARRIERS, DASHBOARD_NAME } from '../car/carriers.ts'
import type { FaultState } from '../car/faults.ts'
import type { Faults } from './faults.ts'
import { CALM, useVariable } from './hooks.ts'
import { Readout } from './readout.tsx'

// What the picture of the simulation and that of the launcher's car share. A peer's id in them is its name.

type Unplaced = Omit<MeshNode, 'x' | 'y'>

/** How a peer that the visitor can kill is drawn. `note` is how the dashboard reaches it, if it does. */
export function killable(faults: Faults, { killed }: FaultState, name: string, note?: string): Unplaced {
  const isKilled = killed.includes(name)
  const run = (): void => void faults.obey({ type: isKilled ? 'revive' : 'kill', name })
  return {
    id: name,
    name,
    note: isKilled ? 'killed' : note ?? 'no route',
    state: isKilled ? 'dead' : note === undefined ? 'unreachable' : 'live',
    action: { verb: isKilled ? 'Revive' : 'Kill', run }
  }
}

/** `idle` labels a wire that is whole but is not known to carry a link. */
export function cuttable(faults: Faults, state: FaultState, links: readonly LinkTraffic[], idle: string): MeshEdge[] {
  return state.wires.map(({ from, to, isCut }): MeshEdge => {
    const run = (): void => void faults.obey({ type: isCut ? 'mend' : 'cut', from, to })
    const action = { verb: isCut ? 'Mend' : 'Cut', run }
    if (isCut) return { from, to, state: 'cut', label: 'cut', action }
    if (state.killed.includes(from) || state.killed.includes(to)) return { from, to, state: 'down' }
    const link = links.find((other) => linkKey(other.from, other.to) === linkKey(from, to))
    const rate = link?.bytesPerSecond
    const why = from === DASHBOARD_NAME && !CARRIERS[state.carrier].hasWifi && to !== 'systems' ? 'no Wi-Fi' : idle
    const label = rate === undefined ? link ? 'linked' : why : formatRate(rate)
    return { from, to, state: link ? 'up' : 'down', bytesPerSecond: rate, label, action }
  })
}

export function FaultToolbar(props: { faults: Faults, state: FaultState, children?: ReactNode }): ReactElement {
  const { faults, state, children } = props
  const repair = (): void => void faults.obey({ type: 'repair' })
  const isWhole = state.killed.length === 0 && !state.wires.some(({ isCut }) => isCut)
  return (
    <div className="toolbar">
      <p className="hint">Press a link to cut it, or a peer to kill it. Press again to undo.</p>
      {children}
      <button className="button" disabled={isWhole} onClick={repair}>Repair all</button>
    </div>
  )
}

/** One value of each computer as the dashboard gets it, so that the visitor sees what a cut does to it. */
export function Received(): ReactElement {
  return (
    <dl className="received">
      <Readout label="systems" unit="W" digits={0} reading={useVariable('solar.power', CALM)} />
      <Readout label="motor" unit="km/h" digits={1} reading={useVariable('motor.speed', CALM)} />
      <Readout label="battery" unit="V" digits={1} reading={useVariable('battery.volts', CALM)} />
    </dl>
  )
}
