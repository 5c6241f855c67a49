import { useEffect, useEffectEvent, useRef, useState } from 'react'
import { messageOf } from '../ui/units.ts'
import { clampSpan, EMPTY_LAYOUT } from './layout.ts'
import { RecordingSource } from './sources/recording-source.ts'
import type { ChangeLayout } from './use-layout.ts'

export interface Recording {
  readonly source?: RecordingSource
  /** From 0 to 1, while a file is read. */
  readonly progress?: number
  readonly problem?: string
  open(file: File | undefined): void
  close(): void
}

/** The file that was chosen, or dropped on the page. The plots stay as they are, and show the whole of it. */
export function useRecording(changeLayout: ChangeLayout): Recording {
  const [state, setState] = useState<Omit<Recording, 'open' | 'close'>>({})
  const reading = useRef<AbortController>(undefined)

  const open = (file: File | undefined): void => {
    if (file === undefined) return
    reading.current?.abort()
    const { signal } = reading.current = new AbortController()
    const onProgress = (progress: number): void => setState(({ source }) => ({ source, progress }))
    RecordingSource.open(file, onProgress, signal).then((source) => {
      if (signal.aborted) return
      const { from, to } = source.extent()
      changeLayout({ spanMs: clampSpan(Math.max(1000, to - from)), until: undefined })
      setState({ source })
    }, (thrown) => signal.aborted || setState(({ source }) => ({ source, problem: messageOf(thrown) })))
  }
  const close = (): void => {
    reading.current?.abort()
    changeLayout({ spanMs: EMPTY_LAYOUT.spanMs, until: undefined })
    setState({})
  }

  const onDrag = useEffectEvent((event: DragEvent) => {
    if (!event.dataTransfer?.types.includes('Files')) return
    event.preventDefault()
    if (event.type === 'drop') open(event.dataTransfer.files[0])
  })
  useEffect(() => {
    const listener = (event: DragEvent): void => onDrag(event)
    const types = ['dragover', 'drop'] as const
    for (const type of types) addEventListener(type, listener)
    return () => types.forEach((type) => removeEventListener(type, listener))
  }, [])
  return { ...state, open, close }
}
