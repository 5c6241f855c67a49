import { defineConfig } from 'vite'

/** `vite build demo-site` writes the page. With `--ssr` it writes the programs that `npm start` runs. */
export default defineConfig(({ isSsrBuild }) => ({
  // Relative, so that the site works from any sub-path.
  base: './',
  logLevel: 'warn',
  ssr: { external: ['pinet-mesh'] },
  build: isSsrBuild
    ? { outDir: 'node/dist', rolldownOptions: { input: ['node/launcher.ts', 'node/pi.ts'] } }
    : { chunkSizeWarningLimit: 1024, rolldownOptions: { checks: { moduleLevelDirective: false } } }
}))
