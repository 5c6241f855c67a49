const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"/g

/** What other tools and people write for JSON, as it looks outside strings. */
const FAULTS: ReadonlyArray<readonly [RegExp, string]> = [
  [/\/\/|\/\*|#|```/, 'JSON has no comments or code fences'],
  [/['‘’“”]/, 'JSON has straight double quotes'],
  [/\b(NaN|Infinity)\b/, 'NaN and Infinity are written like {"$number":"NaN"}'],
  [/\b(True|False|None)\b/, 'JSON\'s words are true, false and null'],
  [/,\s*([\]}]|$)/, 'JSON has no comma after the last item'],
  [/[\]}]\s*[{[]/, 'It has more than one value'],
  [/[{,]\s*[A-Za-z_]\w*\s*:/, 'JSON has double quotes around keys']
]

/** What is left of JSON without its strings. */
export function skeletonOf(text: string): string {
  return text.replace(STRINGS, '')
}

/** A sentence, after a space, about why this is not JSON. Empty if no usual cause fits. */
export function explainBadJson(text: string): string {
  const skeleton = text.replace(STRINGS, '""')
  const cause = FAULTS.find(([pattern]) => pattern.test(skeleton))?.[1]
  return cause === undefined ? '' : ` ${cause}.`
}
