import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'vite'
import { ROOT } from '../../../scripts/lib/entries.js'
import { fromSource } from '../../../scripts/lib/source-plugin.js'

/** Inside node_modules, so that the bundle finds the packages that it imports. */
const CACHE = join(ROOT, 'node_modules/.cache')

/** Modules find the repository's root from their own address. */
const keepAddresses = {
  name: 'keep-addresses',
  transform: (code, id) => code.replaceAll('import.meta.url', JSON.stringify(pathToFileURL(id))),
}

/** Imports a TypeScript file as a bundle, since Vite's module runner would slow every call between modules. */
export async function importBundled(file, plugins = []) {
  mkdirSync(CACHE, { recursive: true })
  const outDir = mkdtempSync(join(CACHE, 'bench-'))
  process.once('exit', () => rmSync(outDir, { recursive: true }))
  await build({
    root: ROOT,
    configFile: false,
    logLevel: 'error',
    plugins: [...plugins, fromSource(), keepAddresses],
    build: {
      ssr: file,
      outDir,
      target: 'node20',
      rolldownOptions: { output: { entryFileNames: 'main.mjs', chunkFileNames: '[name].mjs' } },
    },
  })
  return import(pathToFileURL(join(outDir, 'main.mjs')))
}
