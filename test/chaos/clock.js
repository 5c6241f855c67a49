// A preload. It replaces `Date` with one that `stepDate` can move, and leaves monotonic time alone.
const RealDate = Date
let offsetMs = 0

globalThis.Date = new Proxy(RealDate, {
  construct: (_, args, target) => Reflect.construct(RealDate, args.length > 0 ? args : [RealDate.now() + offsetMs], target),
  get: (_, key) => key === 'now' ? () => RealDate.now() + offsetMs : RealDate[key]
})

globalThis.stepDate = (ms) => {
  offsetMs = ms
}
