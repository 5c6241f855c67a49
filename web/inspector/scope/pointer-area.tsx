import type { KeyboardEvent, PointerEvent, ReactElement } from 'react'
import { useEffect, useEffectEvent, useRef, useState } from 'react'
import type { Timeline } from './timeline.ts'

interface PointerAreaProps {
  label: string
  timeline: Timeline
  /** A share of the width. */
  cursor: number | undefined
  onCursor: (share: number | undefined) => void
  onMark: (share: number) => void
}

/** A press that moves less than this many pixels is a click. */
const LEAST_DRAG = 6
const KEY_STEP = 0.005

/**
 * Lies over a plot. A mouse moves the cursor, drags out a range and, with Shift, drags the view. One finger moves the
 * cursor, and two zoom and drag. The wheel alone is left to scroll the page.
 */
export function PointerArea({ label, timeline, cursor, onCursor, onMark }: PointerAreaProps): ReactElement {
  const area = useRef<HTMLDivElement>(null)
  /** Where each pointer that is down was last. */
  const [pointers] = useState(() => new Map<number, number>())
  const [anchor, setAnchor] = useState<number>()

  const shareOf = ({ clientX }: { clientX: number }): number => {
    const { left = 0, width = 1 } = area.current?.getBoundingClientRect() ?? {}
    return Math.min(1, Math.max(0, (clientX - left) / width))
  }

  const onWheel = useEffectEvent((event: WheelEvent) => {
    const pixels = event.deltaMode === event.DOM_DELTA_PIXEL ? 1 : 30
    // A trackpad's pinch comes as the wheel with Ctrl.
    if (event.ctrlKey || event.metaKey) {
      timeline.zoom(Math.exp(Math.max(-30, Math.min(30, event.deltaY * pixels)) / 100), shareOf(event))
    } else if (event.shiftKey || Math.abs(event.deltaX) > 2 * Math.abs(event.deltaY)) {
      timeline.pan((event.deltaX || event.deltaY) * pixels / (area.current?.clientWidth ?? 1))
    } else {
      return
    }
    event.preventDefault()
  })
  useEffect(() => {
    // React's own listener is passive, and so could not keep the browser from zooming the page.
    const element = area.current
    const listener = (event: WheelEvent): void => onWheel(event)
    element?.addEventListener('wheel', listener, { passive: false })
    return () => element?.removeEventListener('wheel', listener)
  }, [])

  const onPointerDown = (event: PointerEvent): void => {
    if (event.button !== 0) return
    event.currentTarget.setPointerCapture(event.pointerId)
    pointers.set(event.pointerId, shareOf(event))
    onCursor(shareOf(event))
    if (event.pointerType !== 'touch' && !event.shiftKey) setAnchor(shareOf(event))
  }
  const onPointerMove = (event: PointerEvent): void => {
    const [share, before] = [shareOf(event), pointers.get(event.pointerId)]
    const [, other] = [...pointers].find(([id]) => id !== event.pointerId) ?? []
    if (before !== undefined) pointers.set(event.pointerId, share)
    if (before !== undefined && other !== undefined) {
      const factor = (before - other) / (share - other)
      if (factor > 0.5 && factor < 2) timeline.zoom(factor, other)
      return
    }
    if (before !== undefined && anchor === undefined && event.pointerType !== 'touch') timeline.pan(before - share)
    onCursor(share)
  }
  const onPointerUp = (event: PointerEvent): void => {
    const share = shareOf(event)
    pointers.delete(event.pointerId)
    setAnchor(undefined)
    if (anchor === undefined || event.type === 'pointercancel') return
    if (Math.abs(share - anchor) * event.currentTarget.clientWidth < LEAST_DRAG) onMark(share)
    else timeline.select(Math.min(anchor, share), Math.max(anchor, share))
  }
  const onKeyDown = (event: KeyboardEvent): void => {
    const step = (direction: number) => (): void => event.shiftKey
      ? timeline.pan(direction / 10)
      : onCursor(Math.min(1, Math.max(0, (cursor ?? 0.5) + direction * KEY_STEP)))
    const action = new Map([
      ['ArrowLeft', step(-1)],
      ['ArrowRight', step(1)],
      ['+', () => timeline.zoom(0.5, cursor)],
      ['=', () => timeline.zoom(0.5, cursor)],
      ['-', () => timeline.zoom(2, cursor)],
      [' ', () => timeline.togglePause()],
      ['Enter', () => onMark(cursor ?? 0.5)],
      ['Escape', () => onCursor(undefined)]
    ]).get(event.key)
    if (action === undefined || event.ctrlKey || event.metaKey || event.altKey) return
    event.preventDefault()
    action()
  }

  const percent = (share: number): string => `${100 * share}%`
  return (
    <div
      ref={area}
      className="pointer-area"
      role="application"
      aria-label={`${label}. Arrows move the cursor, plus and minus zoom, and Space pauses.`}
      tabIndex={0}
      {...{ onPointerDown, onPointerMove, onPointerUp, onKeyDown }}
      onPointerCancel={onPointerUp}
      onPointerLeave={({ pointerType }) => pointerType !== 'touch' && onCursor(undefined)}
      onDoubleClick={() => timeline.showAll()}
    >
      {cursor !== undefined && <i className="cursor" style={{ left: percent(cursor) }} />}
      {cursor !== undefined && anchor !== undefined && (
        <i
          className="selection"
          style={{ left: percent(Math.min(anchor, cursor)), right: percent(1 - Math.max(anchor, cursor)) }}
        />
      )}
    </div>
  )
}
