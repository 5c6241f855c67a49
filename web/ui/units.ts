export function formatRate(bytesPerSecond: number): string {
  if (bytesPerSecond >= 1e6) return `${(bytesPerSecond / 1e6).toFixed(1)} MB/s`
  if (bytesPerSecond < 100) return `${bytesPerSecond.toFixed(0)} B/s`
  return `${(bytesPerSecond / 1e3).toFixed(bytesPerSecond < 9950 ? 1 : 0)} kB/s`
}

export function formatMs(ms: number): string {
  return `${ms.toFixed(ms < 9.95 ? 1 : 0)} ms`
}

export function formatTime(time: number): string {
  return new Date(time).toTimeString().slice(0, 8)
}

export function plural(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}

export function formatDistance(hops: number): string {
  return hops === 0 ? 'this page' : plural(hops, 'hop')
}

export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown)
}
