/** Drawing takes at most one part in this many of the time, so the page answers however much is plotted. */
const TIME_SHARE = 4

/**
 * Calls `paint` in animation frames, at most once in `pauseMs()`, and less often when the frames are costly. Returns
 * the function that ends it.
 */
export function paintRepeatedly(paint: () => void, pauseMs: () => number): () => void {
  let frame = 0
  let timer: ReturnType<typeof setTimeout> | undefined
  const request = (): void => {
    frame = requestAnimationFrame(() => {
      const startedAt = performance.now()
      // This timer runs after the browser has drawn the frame, so it measures that too.
      timer = setTimeout(() => {
        const costMs = performance.now() - startedAt
        timer = setTimeout(request, Math.min(1000, Math.max(pauseMs() - costMs, costMs * (TIME_SHARE - 1))))
      })
      paint()
    })
  }
  request()
  return () => {
    cancelAnimationFrame(frame)
    clearTimeout(timer)
  }
}
