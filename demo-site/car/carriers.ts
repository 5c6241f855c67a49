/** What can carry the link between the car and the dashboard. Wi-Fi is as fast as the computer that runs the demo. */
export const CARRIERS = {
  wifi: { label: 'Wi-Fi', shape: undefined },
  radio: { label: 'Radio', shape: { bitsPerSecond: 57_600, rttMs: 100 } },
  slowRadio: { label: 'Slow radio', shape: { bitsPerSecond: 9600, rttMs: 300 } }
}

export type Carrier = keyof typeof CARRIERS

export const CARRIER_NAMES = Object.keys(CARRIERS) as Carrier[]

/** The name under which the page's own peer is the end of a wire. */
export const DASHBOARD_NAME = 'dashboard'
