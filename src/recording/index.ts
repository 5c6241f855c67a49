/** Recordings and the JSON form of values, for the command and for pages. */
export { csvCell } from './csv.ts'
export { type Happening, header, type RecordedEvent, type RecordedLabels } from './format.ts'
export { fromJson, toJson } from './json.ts'
export { explainBadJson } from './json-faults.ts'
export { type ReadOptions, readRecording } from './reader.ts'
export { type Bytes, checkEncoding, escapeControls, lines, wholeText } from './text.ts'
export { roundedInteger } from './long-integers.ts'
export { toBase64 } from './binary.ts'
