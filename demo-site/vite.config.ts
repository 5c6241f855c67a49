import { defineConfig } from 'vite'
import { BROWSERS } from '../web/ui/browsers.ts'

// The car in the page runs whole libp2p nodes, so yamux cannot load late here.
const checks = { moduleLevelDirective: false, ineffectiveDynamicImport: false }

/** `vite build demo-site` writes the page. With `--ssr` it writes the programs that `npm start` runs. */
export default defineConfig(({ isSsrBuild }) => ({
  // Relative, so that the site works from any sub-path.
  base: './',
  logLevel: 'warn',
  ssr: { external: ['pinet-mesh'] },
  build: isSsrBuild
    ? { outDir: 'node/dist', rolldownOptions: { input: ['node/launcher.ts', 'node/pi.ts'] } }
    : { target: BROWSERS, chunkSizeWarningLimit: 1536, rolldownOptions: { checks } }
}))
