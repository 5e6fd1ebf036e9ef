import { entries } from './scripts/lib/entries.js'
import { bundledLicences } from './scripts/lib/licences.js'
import { fromSource } from './scripts/lib/source-plugin.js'

/** One build for all entries, so that they share chunks and an app gets one copy of each class. */
export const library = {
  entry: {
    ...Object.fromEntries(entries.map(({ id, file }) => [id, file])),
    command: 'src/node/command/main.ts',
  },
  platform: 'neutral',
  target: 'es2022',
  deps: { neverBundle: [/^node:/], onlyBundle: [] },
  plugins: [fromSource(), bundledLicences('LICENSES.txt')],
  outputOptions: { chunkFileNames: 'chunks/[name]-[hash].js' },
  dts: true,
  checks: { pluginTimings: false },
  logLevel: 'warn',
}

/** For a page with no bundler: the main entry, Yjs and every other dependency in one file. */
const singleFile = {
  entry: { 'reconverge.min': 'scripts/lib/single-file-entry.js' },
  platform: 'browser',
  target: 'es2022',
  deps: { alwaysBundle: [/./], onlyBundle: false },
  outputOptions: { codeSplitting: false },
  plugins: [fromSource(), bundledLicences('reconverge.min.js.LICENSE.txt')],
  minify: true,
  dts: false,
  checks: { pluginTimings: false },
  logLevel: 'warn',
}

/** A file of its own, so that a page which doesn't use Nostr doesn't load it. */
const nostrFile = {
  ...singleFile,
  entry: { 'nostr.min': 'src/signaling/nostr/index.ts' },
  plugins: [bundledLicences('nostr.min.js.LICENSE.txt')],
}

export default [library, singleFile, nostrFile]
