export function toBase64(text: string): string {
  return Buffer.from(text).toString('base64')
}

/** Nothing unless it is padded standard base64. Node would skip what does not belong, and hand on the rest. */
export function fromBase64(text: string): Buffer | undefined {
  return text.length % 4 === 0 && !/[^A-Za-z0-9+/=]|=[^=]|===/.test(text) ? Buffer.from(text, 'base64') : undefined
}
