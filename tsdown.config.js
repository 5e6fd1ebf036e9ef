import { defineConfig } from 'tsdown'
import { entries } from './scripts/lib/entries.js'

// One build for all entries, so that they share chunks and an app gets one copy of each class.
export default defineConfig({
  entry: {
    ...Object.fromEntries(entries.map(({ name, file }) => [name.split('/')[1] ?? 'index', file])),
    command: 'src/node/command/main.ts',
  },
  platform: 'neutral',
  target: 'es2022',
  deps: { neverBundle: [/^node:/], onlyBundle: [] },
  outputOptions: { chunkFileNames: 'chunks/[name]-[hash].js' },
  dts: true,
  logLevel: 'warn',
})
