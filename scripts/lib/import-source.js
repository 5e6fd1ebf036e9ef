import { resolve } from 'node:path'
import { runnerImport } from 'vite'
import { ROOT } from './entries.js'
import { fromSource } from './source-plugin.js'

/** Imports a TypeScript file, which Node 20 can't do alone. `path` starts at the repository's root. */
export async function importSource(path) {
  const config = { root: ROOT, logLevel: 'error', plugins: [fromSource()] }
  return (await runnerImport(resolve(ROOT, path), config)).module
}
