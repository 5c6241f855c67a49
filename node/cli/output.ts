import stringWidth from 'string-width'
import { escapeControls, toJson } from '../../src/recording/index.ts'
import type { Context } from './context.ts'
import { showValue } from './values.ts'

/** Prints `data` with `--json`, and else the lines for people. */
export function emit({ args, terminal }: Context, data: unknown, forPeople: () => string[]): Promise<void> {
  return terminal.print(args.flag('json') ? [toJson(data)] : forPeople())
}

export function emitValue(context: Context, value: unknown): Promise<void> {
  return emit(context, value, () => showValue(value, 'block').split('\n'))
}

/** Columns that line up in a terminal, where a character takes none, one or two cells. */
export function table(rows: ReadonlyArray<readonly string[]>): string[] {
  const cells = rows.map((row) => row.map(escapeControls))
  const widths: number[] = []
  for (const row of cells) {
    for (const [i, cell] of row.slice(0, -1).entries()) widths[i] = Math.max(widths[i] ?? 0, stringWidth(cell))
  }
  const pad = (cell: string, width?: number): string =>
    width === undefined ? cell : cell + ' '.repeat(width - stringWidth(cell))
  return cells.map((row) => row.map((cell, i) => pad(cell, widths[i])).join('  ').trimEnd())
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

export function showMs(ms: number): string {
  return `${ms.toFixed(ms < 10 ? 2 : 1)} ms`
}

/** Such as `1:05` or `2:00:07`. */
export function showElapsed(ms: number): string {
  const seconds = Math.floor(ms / 1000)
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60]
  const two = (part: number): string => String(part).padStart(2, '0')
  return `${hours > 0 ? `${hours}:${two(minutes)}` : minutes}:${two(seconds % 60)}`
}
