import { useEffect, useState } from 'react'

/** The latest result of `read`, which runs again `ms` after each result while the page shows. It must not reject. */
export function usePoll<Value>(read: () => Value | Promise<Value>, ms: number): Value | undefined {
  const [latest, setLatest] = useState<{ read: unknown, value: Value }>()
  useEffect(() => {
    let timer: ReturnType<typeof setTimeout> | undefined
    let ended = false
    const step = async (): Promise<void> => {
      const result = document.hidden ? undefined : { read, value: await read() }
      if (ended) return
      if (result !== undefined) setLatest(result)
      timer = setTimeout(() => void step(), ms)
    }
    void step()
    return () => {
      ended = true
      clearTimeout(timer)
    }
  }, [read, ms])
  return latest?.read === read ? latest.value : undefined
}
