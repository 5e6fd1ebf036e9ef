import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vite'
import { fromSource } from '../scripts/lib/source-plugin.js'

const page = (name: string): string => fileURLToPath(new URL(name, import.meta.url))

export default defineConfig({
  // Relative addresses, so that the built files work in any folder of any host.
  base: './',
  plugins: [fromSource()],
  build: {
    // The service worker reads it, to keep also the code that the first visit didn't need.
    manifest: 'files.json',
    chunkSizeWarningLimit: 1000,
    rolldownOptions: { input: [page('index.html'), page('app.html')] },
  },
})
