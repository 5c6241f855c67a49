import { defineConfig } from 'vite'
import { BROWSERS } from '../web/ui/browsers.ts'

/** `vite build demo-site` writes the page. With `--ssr` it writes the programs that `npm start` runs. */
export default defineConfig(({ isSsrBuild }) => ({
  // Relative, so that the site works from any sub-path.
  base: './',
  logLevel: 'warn',
  ssr: { external: ['pinet-mesh'] },
  build: isSsrBuild
    ? { outDir: 'node/dist', rolldownOptions: { input: ['node/launcher.ts', 'node/pi.ts'] } }
    : { target: BROWSERS, chunkSizeWarningLimit: 1536, rolldownOptions: { checks: { moduleLevelDirective: false } } }
}))
