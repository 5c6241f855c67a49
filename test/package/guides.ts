import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { freePort } from '../support/peers.ts'
import { npmThatLinks, openShell, stepsOf } from './manual.ts'
import { exec, scratchFolder } from './project.ts'

/** Starts a unit as systemd would, as far as the guide's units go. */
const SYSTEMCTL = `
  root=$(dirname "$0")/..
  setting() { sed -n "s/^$1=//p" "$root/etc/systemd/system/$unit.service"; }
  unit=$3
  export STATE_DIRECTORY=$root/var/lib/$(setting StateDirectory) CREDENTIALS_DIRECTORY=$root/run/$unit
  mkdir -p "$STATE_DIRECTORY" "$CREDENTIALS_DIRECTORY"
  IFS=: read -r name source <<<"$(setting LoadCredential)"
  cp "$source" "$CREDENTIALS_DIRECTORY/$name"
  cd /
  eval "exec $(setting ExecStart | sed s/%H/car/)" &
  # The reader takes a few seconds to get to the next command.
  until (: </dev/tcp/127.0.0.1/4000) 2>/dev/null; do kill -0 $!; sleep 0.2; done`

/** Tests that follow the tutorial and the Pi guide word for word, with the package that is installed in `project`. */
export function followTheGuides(project, chromium) {
  const [home, pi] = [scratchFolder(), scratchFolder()]
  for (const folder of [home, pi]) writeFileSync(join(folder, 'pinet-mesh-0.1.0.tgz'), '')

  test('the tutorial leads from an empty folder to a live dashboard', { timeout: 240_000 }, async () => {
    const changes = [['0.0.0.0', '127.0.0.1'], ['$(hostname -s).local', '127.0.0.1'], ['4001', await freePort()]]
    const steps = stepsOf('docs/tutorial.md', changes)
    const [ask, stop, restart] = steps.splice(-3)
    const shell = openShell(home, { npm: npmThatLinks(project) })
    const [link] = /http:\S+#\S+/.exec(await shell.type(steps.join('\n')))
    await expect.poll(() => fetch(link).then(({ status }) => status), { timeout: 60_000 }).toBe(200)

    const { page, errors } = await chromium.open(link, { viewport: { width: 390, height: 700 } })
    const speed = page.locator('output:not(.stale)')
    const first = await speed.textContent()
    await expect.poll(() => speed.textContent()).not.toBe(first)
    await page.getByText('Lights are off').click()
    await page.getByText('Lights are on').waitFor()
    expect(await shell.type(ask)).toMatch(/^true$/m)

    await shell.type(stop)
    await page.locator('output.stale').waitFor()
    await shell.type(restart)
    expect([await speed.textContent(), errors]).toEqual([expect.stringMatching(/^\d+$/), []])
  })

  test('the Pi guide leads to two services and a dashboard, on a 32-bit system with a 64-bit kernel', { timeout: 240_000 }, async (context) => {
    context.skip(process.platform !== 'linux', 'network namespaces need Linux')
    for (const path of ['usr/local', 'etc/systemd/system', 'download/node/bin']) mkdirSync(join(pi, path), { recursive: true })
    cpSync(join(project, 'index.html'), join(pi, 'dashboard/dist/index.html'))
    symlinkSync(process.execPath, join(pi, 'download/node/bin/node'))
    await exec(join(pi, 'download'), 'tar', '-czf', 'node-v22.1.2-linux-armv7l.tar.gz', 'node')
    const builds = ['arm64.tar.gz', 'armv7l.tar.gz', 'armv7l.tar.xz', 'x64.tar.gz']
    writeFileSync(join(pi, 'download/SHASUMS256.txt'), builds.map((build) => `00ff  node-v22.1.2-linux-${build}\n`).join(''))

    const shell = openShell(pi, {
      sudo: 'exec "$@"',
      dpkg: 'echo armhf',
      uname: 'echo aarch64',
      curl: `cat "${pi}/download/\${2##*/}"`,
      npm: npmThatLinks(project),
      systemctl: SYSTEMCTL
    }, ['unshare', '--net', ...process.getuid() === 0 ? [] : ['--map-root-user']])
    await shell.type('ip link set lo up')
    const changes = [[/\/(usr\/local|opt|etc)\b/g, `${pi}$&`], ['car.local', '127.0.0.1'], ['mesh.secret', `${pi}/etc/pinet/secret`]]
    // A busy computer may take longer to start both services than `get` waits by default.
    const steps = stepsOf('docs/raspberry-pi.md', changes).map((step) => step.replace('pinet get', '$& --timeout 60'))
    const printed = await shell.type(steps.join('\n'))
    for (const line of [process.version, '0', /pinet1_\S+/.source]) expect(printed).toMatch(new RegExp(`^${line}$`, 'm'))
    expect(await shell.type('node --eval \'fetch("http://127.0.0.1:4001/").then((page) => page.text()).then(console.log)\''))
      .toContain(readFileSync(join(project, 'index.html'), 'utf8'))
  })
}
