const RADIO = { bitsPerSecond: 57_600, rttMs: 100 }

/**
 * The dashboard dials the car twice, by Wi-Fi and by radio, and the SDK uses the better path. The visitor only takes
 * the Wi-Fi away, or makes the radio slower.
 */
export const CARRIERS = {
  wifi: { label: 'Wi-Fi', hasWifi: true, radio: RADIO },
  radio: { label: 'Radio', hasWifi: false, radio: RADIO },
  slowRadio: { label: 'Slow radio', hasWifi: false, radio: { bitsPerSecond: 9600, rttMs: 300 } }
}

export type Carrier = keyof typeof CARRIERS

export const CARRIER_NAMES = Object.keys(CARRIERS) as Carrier[]

/** The name under which the page's own peer is the end of a wire. */
export const DASHBOARD_NAME = 'dashboard'
