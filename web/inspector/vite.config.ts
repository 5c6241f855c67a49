import { defineConfig } from 'vite'
import { BROWSERS } from '../ui/browsers.ts'

/** Three files with fixed names, which are all that `serveInspector` serves, and the licences of what they bundle. */
export default defineConfig({
  base: './',
  logLevel: 'warn',
  build: {
    target: BROWSERS,
    outDir: '../../dist/inspector',
    emptyOutDir: true,
    chunkSizeWarningLimit: 1536,
    license: { fileName: 'LICENSES.md' },
    rolldownOptions: {
      checks: { moduleLevelDirective: false },
      output: { codeSplitting: false, entryFileNames: 'inspector.js', assetFileNames: 'inspector[extname]' }
    }
  }
})
