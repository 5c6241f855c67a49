import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

/** Builds the demo as `npm start` does, once for all the browser tests: Vite runs one build of a project at a time. */
export function setup() {
  const cwd = fileURLToPath(new URL('../..', import.meta.url))
  const options = { cwd, env: { ...process.env, NODE_ENV: 'production' }, stdio: 'inherit' } as const
  for (const flags of [[], ['--ssr']]) {
    execFileSync(process.execPath, ['node_modules/vite/bin/vite.js', 'build', 'demo-site', ...flags], options)
  }
}
