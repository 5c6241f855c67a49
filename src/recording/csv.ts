/** What starts a formula, also after space that an import may trim, and in its full-width forms. */
const FORMULA = /^[\t\r\n]|^[\s\0]*[=+\-@＝＋－＠]/
/** Spreadsheets in many languages split at semicolons or tabs. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$/

/** One cell of CSV. Text that a spreadsheet would run gets a leading apostrophe. */
export function csvCell(value: string | number | bigint | boolean | null | undefined): string {
  if (value === null || value === undefined) return ''
  if (typeof value !== 'string' && value !== -Infinity) return String(value)
  const text = String(value).replace(FORMULA, '\'$&')
  return text === '' || NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}
