import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'vite'
import { ROOT } from './entries.js'
import { fromSource } from './source-plugin.js'

/** Inside node_modules, so that a bundle finds the packages that it imports. */
const CACHE = join(ROOT, 'node_modules', '.cache')

/** Some modules find other files from their own address. */
const keepAddresses = {
  name: 'keep-addresses',
  transform: (code, id) => code.replaceAll('import.meta.url', JSON.stringify(pathToFileURL(id))),
}

/**
 * Bundles and imports a TypeScript file, which Node 20 can't run alone. A relative `path` starts at the
 * repository's root. `plugins` are Vite's.
 */
export async function importSource(path, plugins = []) {
  mkdirSync(CACHE, { recursive: true })
  const outDir = mkdtempSync(join(CACHE, 'source-'))
  process.once('exit', () => rmSync(outDir, { recursive: true, force: true }))
  const { NODE_ENV } = process.env
  await build({
    root: ROOT,
    configFile: false,
    logLevel: 'error',
    plugins: [...plugins, fromSource(), keepAddresses],
    build: {
      ssr: resolve(ROOT, path),
      outDir,
      target: 'node20',
      rolldownOptions: { output: { entryFileNames: 'main.mjs', chunkFileNames: '[name].mjs' } },
    },
  })
  // A build sets this, and the demo's server would then take itself for production.
  if (NODE_ENV === undefined) delete process.env.NODE_ENV
  return import(pathToFileURL(join(outDir, 'main.mjs')))
}
