import { figure, PINET } from './results.js'

const PANELS = [
  ['Calls, 64 in flight', 'calls/s'],
  ['Calls, 1 in flight', 'calls/s'],
  ['A topic to 1 subscriber', 'deliveries/s'],
  ['A topic to 8 subscribers', 'deliveries/s'],
  ['Broadcast among 16 peers', 'deliveries/s'],
  ['1 MiB payloads', 'MB/s']
]
const [PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, LINE] = [450, 170, 195, 22]

/** One small bar chart for each of the main workloads, as SVG. */
export function drawChart({ rows }) {
  const panels = PANELS
    .map(([work, unit]) => ({ work, unit, bars: rows.filter((row) => row.work === work && row.unit === unit) }))
    .filter(({ bars }) => bars.length > 0)
  const parts = []
  let top = 30
  for (let first = 0; first < panels.length; first += 2) {
    const pair = panels.slice(first, first + 2)
    pair.forEach(({ work, unit, bars }, column) => {
      const left = 20 + column * PANEL_WIDTH
      const scale = BAR_WIDTH / Math.max(...bars.map(({ median }) => median))
      parts.push(`<text x="${left}" y="${top}" font-weight="600">${work} <tspan font-weight="400" fill="#59636e">${unit}</tspan></text>`)
      bars.toSorted((a, b) => b.median - a.median).forEach(({ system, median }, i) => {
        const [y, width] = [top + (i + 1) * LINE, Math.max(1, Math.round(median * scale))]
        parts.push(
          `<text x="${left + LABEL_WIDTH - 8}" y="${y}" text-anchor="end">${system}</text>`,
          `<rect x="${left + LABEL_WIDTH}" y="${y - 12}" width="${width}" height="15" rx="2" fill="${system === PINET ? '#0969da' : '#afb8c1'}"/>`,
          `<text x="${left + LABEL_WIDTH + width + 6}" y="${y}">${figure(median)}</text>`
        )
      })
    })
    top += (Math.max(...pair.map(({ bars }) => bars.length)) + 2) * LINE
  }
  const size = `width="${2 * PANEL_WIDTH + 20}" height="${top - LINE}"`
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="system-ui, sans-serif" font-size="13" fill="#1f2328">
<title>Median throughput of pinet-mesh and its rivals. Longer is better.</title>
<rect ${size} rx="8" fill="#fff"/>
${parts.join('\n')}
</svg>
`
}
