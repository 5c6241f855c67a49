import { readFileSync } from 'node:fs'

const CHECK_MS = 500

/** An npm that is killed passes no signal on, but what it started then gets another parent. */
export function onNpmGone(run: () => void): void {
  if (process.env.npm_lifecycle_event !== 'start') return
  const first = npmPid()
  setInterval(() => npmPid() === first || run(), CHECK_MS)
}

/** Debian's shell stays between npm and this process. Others make way for it. */
function npmPid(): number {
  try {
    const behindShell = /^\d+ \((?:da)?sh\) \S (\d+)/.exec(readFileSync(`/proc/${process.ppid}/stat`, 'utf8'))
    return behindShell ? Number(behindShell[1]) : process.ppid
  } catch {
    return process.ppid
  }
}
