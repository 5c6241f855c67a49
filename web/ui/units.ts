export function formatRate(bytesPerSecond: number): string {
  if (bytesPerSecond >= 1e6) return `${(bytesPerSecond / 1e6).toFixed(1)} MB/s`
  if (bytesPerSecond < 100) return `${bytesPerSecond.toFixed(0)} B/s`
  return `${(bytesPerSecond / 1e3).toFixed(bytesPerSecond < 9950 ? 1 : 0)} kB/s`
}

export function formatMs(ms: number): string {
  return `${ms.toFixed(ms < 9.95 ? 1 : 0)} ms`
}

export function formatBitRate(bitsPerSecond: number): string {
  const [size, prefix] = bitsPerSecond >= 1e9 ? [1e9, 'G'] : bitsPerSecond >= 1e6 ? [1e6, 'M'] : [1e3, 'k']
  return `${Number((bitsPerSecond / size).toPrecision(3))} ${prefix}bit/s`
}

/** The time of day, with some `decimals` of a second. */
export function formatTime(time: number, decimals = 0): string {
  const date = new Date(Math.round(time))
  const fraction = String(date.getMilliseconds()).padStart(3, '0').slice(0, decimals)
  return date.toTimeString().slice(0, 8) + (fraction && `.${fraction}`)
}

export function formatDuration(ms: number): string {
  const units = [[3_600_000, 'h'], [60_000, 'min'], [1000, 's']] as const
  const [size, unit] = units.find(([size]) => Math.abs(ms) >= size) ?? [1, 'ms']
  return `${Number((ms / size).toPrecision(3))} ${unit}`
}

/** For reading: so many significant digits, but every digit before the point. */
export function formatNumber(value: number, digits = 6): string {
  if (Math.abs(value) >= 10 ** digits && Math.abs(value) < 1e21) return value.toFixed(0)
  return Object.is(value, -0) ? '-0' : String(Number(value.toPrecision(digits)))
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}

export function formatDistance(hops: number): string {
  return hops === 0 ? 'this page' : plural(hops, 'hop')
}

/** The path of the bridge of `pinet inspect` is a key to it, which should not show on a shared screen. */
export function withoutPath(address: string): string {
  return address.replace(/(\/\/[^/]+)\/.*/, '$1')
}

export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown)
}
