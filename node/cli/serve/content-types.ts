const TYPES = new Map(Object.entries({
  html: 'text/html',
  htm: 'text/html',
  js: 'text/javascript',
  mjs: 'text/javascript',
  css: 'text/css',
  txt: 'text/plain',
  csv: 'text/csv',
  json: 'application/json',
  map: 'application/json',
  jsonl: 'application/jsonl',
  svg: 'image/svg+xml',
  xml: 'application/xml',
  webmanifest: 'application/manifest+json',
  png: 'image/png',
  jpg: 'image/jpeg',
  jpeg: 'image/jpeg',
  gif: 'image/gif',
  webp: 'image/webp',
  avif: 'image/avif',
  ico: 'image/x-icon',
  woff: 'font/woff',
  woff2: 'font/woff2',
  ttf: 'font/ttf',
  otf: 'font/otf',
  wasm: 'application/wasm',
  pdf: 'application/pdf',
  mp3: 'audio/mpeg',
  wav: 'audio/wav',
  ogg: 'audio/ogg',
  mp4: 'video/mp4',
  webm: 'video/webm'
}))

/** For a file's extension, such as `.html`. Text is worth compressing. */
export function contentTypeOf(extension: string): { type: string, isText: boolean } {
  const type = TYPES.get(extension.slice(1).toLowerCase()) ?? 'application/octet-stream'
  const isText = /^text|json|xml/.test(type)
  return { type: isText ? `${type}; charset=utf-8` : type, isText }
}
