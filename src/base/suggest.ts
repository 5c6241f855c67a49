import { quote } from './errors.ts'

const LONGEST_COMPARED = 64
const MOST_COMPARED = 2000

/** " Did you mean …?" for the known names close to `name`, or an empty string. */
export function suggest(name: string, known: Iterable<string>): string {
  const wanted = name.slice(0, LONGEST_COMPARED).toLowerCase()
  const reach = Math.max(2, Math.floor(wanted.length / 3))
  const near = [...new Set(known)]
    .filter((other) => other !== name && Math.abs(other.length - name.length) <= reach)
    .slice(0, MOST_COMPARED)
    .map((other) => ({ other, distance: editDistance(wanted, other.slice(0, LONGEST_COMPARED).toLowerCase()) }))
    .filter(({ distance }) => distance <= reach)
    .sort((a, b) => a.distance - b.distance)
    .slice(0, 3)
  return near.length === 0 ? '' : ` Did you mean ${near.map(({ other }) => quote(other)).join(' or ')}?`
}

function editDistance(a: string, b: string): number {
  const row = Array.from({ length: b.length }, (_, j) => j + 1)
  let last = b.length
  for (let i = 0; i < a.length; i++) {
    let diagonal = i
    last = i + 1
    row.forEach((above, j) => {
      last = row[j] = Math.min(above + 1, last + 1, diagonal + (a[i] === b[j] ? 0 : 1))
      diagonal = above
    })
  }
  return last
}
