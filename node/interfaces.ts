import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os'

/**
 * The addresses of each interface that is up, less loopback. Absent while the system will not say, as when the process
 * has no free file descriptor, or on Android.
 */
export function readInterfaces(): NetworkInterfaceInfo[][] | undefined {
  try {
    return Object.values(networkInterfaces()).map((infos = []) => infos.filter(({ internal }) => !internal))
  } catch {
    return undefined
  }
}
