import type { Logger } from '@libp2p/interface'

/** libp2p formats and filters log lines for every message, even with its logging off. */
export function silentLogger(): Logger {
  const ignore = (): void => {}
  const newScope = (): Logger => logger
  const logger: Logger = Object.assign(() => {}, { error: ignore, trace: ignore, enabled: false, newScope })
  return logger
}
