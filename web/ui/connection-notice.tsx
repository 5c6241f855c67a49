import type { ReactElement } from 'react'
import { useStatus } from 'pinet-mesh/react'
import { usePoll } from './poll.ts'

/** Says why the page is not connected, and what to do about it. */
export function ConnectionNotice(): ReactElement | null {
  const { status, error } = useStatus()
  const isBlocked = usePoll(isLocalNetworkDenied, 2000)
  if (status === 'online' || error === undefined) return null
  return (
    <p className="problem" role="alert">
      <b>Not connected. </b>
      {isBlocked && error.code === 'UNREACHABLE' && (
        'The browser does not let this site reach your local network. Allow that in the site settings, at the left of '
        + 'the address bar, and reload. '
      )}
      {error.message}
      {error.code === 'UNREACHABLE' && ' This page keeps trying.'}
    </p>
  )
}

/** An insecure page is told "denied" whatever it may reach, and a browser without these permissions throws. */
async function isLocalNetworkDenied(): Promise<boolean> {
  if (!isSecureContext) return false
  const states = await Promise.allSettled(['local-network', 'loopback-network'].map(async (name) =>
    (await navigator.permissions.query({ name: name as PermissionName })).state))
  return states.some((result) => result.status === 'fulfilled' && result.value === 'denied')
}
