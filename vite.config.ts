import { defineConfig, type TestProjectConfiguration, type TestUserConfig } from 'vitest/config'
import { useBuild } from './test/support/use-build.ts'

const ALL_TESTS = 'test/**/*.test.{ts,tsx}'
const BROWSER_TESTS = 'test/browser/**/*.test.{ts,tsx}'
const PACKAGE_TESTS = 'test/package/**/*.test.ts'
const BROWSER_SETUP = ['test/support/install-browser.ts', 'test/demo/build.ts']
/** These replace one of Node's modules, so they load the sources, each file for itself. */
const MOCKING_TESTS = ['test/cli/doctor.test.ts', 'test/cli/outages.test.ts']

// The settings of whoever runs the tests must not lead a peer to their mesh.
for (const name of Object.keys(process.env)) if (/^(PI)?NET_/.test(name)) Reflect.deleteProperty(process.env, name)

function onBuild(test: TestUserConfig): TestProjectConfiguration {
  const server = { deps: { external: [/\/dist\/(src|node|web)\//] } }
  return { extends: true, plugins: [useBuild], test: { ...test, server } }
}

export default defineConfig({
  // The one file for pages with no bundler.
  build: {
    lib: { entry: 'dist/web/index.js', formats: ['es'], fileName: () => 'pinet-mesh.js' },
    target: ['chrome100', 'safari15.4'],
    emptyOutDir: false,
    rolldownOptions: { output: { minify: true, codeSplitting: false } }
  },
  test: {
    testTimeout: 120_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 10 } },
    execArgv: ['--expose-gc'],
    maxWorkers: 3,
    // Loading libp2p again for each file would take as long as the tests do.
    isolate: false,
    unstubEnvs: true,
    globalSetup: 'test/support/use-build.ts',
    projects: [
      onBuild({ name: 'node', include: [ALL_TESTS], exclude: [BROWSER_TESTS, PACKAGE_TESTS, ...MOCKING_TESTS] }),
      { extends: true, test: { name: 'mocking', include: MOCKING_TESTS, isolate: true } },
      onBuild({ name: 'browser', include: [BROWSER_TESTS], globalSetup: BROWSER_SETUP }),
      onBuild({ name: 'package', include: [PACKAGE_TESTS], globalSetup: BROWSER_SETUP[0] })
    ]
  }
})
