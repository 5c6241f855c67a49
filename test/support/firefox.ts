import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { onTestFinished } from 'vitest'

/** Shows a loopback URL in Firefox until the test ends. Whatever else it asks for goes to that server, as its proxy. */
export function openInFirefox(url) {
  const { FIREFOX_PATH, PATH = '' } = process.env
  const onPath = PATH.split(delimiter).flatMap((folder) => ['firefox-esr', 'firefox'].map((name) => join(folder, name)))
  const command = FIREFOX_PATH ?? onPath.find((path) => existsSync(path))
  if (!command) throw new Error('This test needs Firefox. Install firefox-esr, or set FIREFOX_PATH.')

  const profile = mkdtempSync(join(tmpdir(), 'pinet-firefox-'))
  const { hostname, port } = new URL(url)
  const preferences = {
    'network.proxy.type': 1,
    'network.proxy.http': hostname,
    'network.proxy.http_port': Number(port),
    'network.proxy.ssl': hostname,
    'network.proxy.ssl_port': Number(port),
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
    'network.dns.forceResolve': hostname,
    'network.dns.native_https_query': false,
    'network.trr.mode': 5,
    'network.captive-portal-service.enabled': false,
    'network.connectivity-service.enabled': false,
    // Each further process costs time at the start.
    'dom.ipc.processPrelaunch.enabled': false,
    'browser.newtab.preload': false,
    'browser.aboutwelcome.enabled': false,
    'datareporting.policy.dataSubmissionEnabled': false
  }
  const lines = Object.entries(preferences).map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`)
  writeFileSync(join(profile, 'user.js'), lines.join(''))
  const options = { stdio: 'ignore', detached: true, env: { ...process.env, HOME: profile } } as const
  const firefox = spawn(command, ['--headless', '--no-remote', '--profile', profile, url], options)
  const exited = once(firefox, 'exit')
  onTestFinished(async () => {
    if (firefox.exitCode === null) process.kill(-firefox.pid, 'SIGKILL')
    await exited
    rmSync(profile, { recursive: true, force: true, maxRetries: 10 })
  })
}
