const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g
const MAY_HAVE_ONE = /(?:^|[^\d.])\d{16}/

/** The first integer in some JSON that a number would round. */
export function roundedInteger(json: string): string | undefined {
  return MAY_HAVE_ONE.test(json) ? json.match(TOKENS)?.find(wouldRound) : undefined
}

/** The same JSON, with each such integer as a bigint. */
export function keepIntegers(json: string): string {
  return json.replace(TOKENS, (token) => wouldRound(token) ? `{"$bigint":"${token}"}` : token)
}

/** A number may have been written with its shortest digits, or with its exact ones. */
function wouldRound(token: string): boolean {
  return /^-?[1-9]\d{15,}$/.test(token) && String(Number(token)) !== token && Number(token).toFixed() !== token
}
