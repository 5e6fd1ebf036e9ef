import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'vite'
import { ROOT } from '../../../scripts/lib/entries.js'
import { fromSource } from '../../../scripts/lib/source-plugin.js'

const nativeX25519 = {
  name: 'native-x25519',
  enforce: 'pre',
  resolveId: (id) => (id === './x25519.ts' ? join(ROOT, 'test/scenarios/support/native-x25519.js') : null),
}

/** Imports a TypeScript file as one bundle, which runs a long simulation faster than a test runner's modules. */
export async function importBundled(path) {
  // Inside node_modules, so that the bundle finds its dependencies.
  const cache = join(ROOT, 'node_modules', '.cache')
  mkdirSync(cache, { recursive: true })
  const outDir = mkdtempSync(join(cache, 'bundle-'))
  try {
    await build({
      root: ROOT,
      configFile: false,
      logLevel: 'error',
      plugins: [nativeX25519, fromSource()],
      build: {
        ssr: join(ROOT, path),
        outDir,
        minify: false,
        rolldownOptions: { output: { entryFileNames: 'entry.mjs', codeSplitting: false } },
      },
    })
    return await import(pathToFileURL(join(outDir, 'entry.mjs')).href)
  } finally {
    rmSync(outDir, { recursive: true })
  }
}
