import { resolve } from 'node:path'
import { runnerImport } from 'vite'
import { ROOT, sourceAliases } from './entries.js'

/** Imports a TypeScript file, which Node 20 can't do alone. `path` starts at the repository's root. */
export async function importSource(path) {
  const config = { root: ROOT, logLevel: 'error', resolve: { alias: sourceAliases } }
  return (await runnerImport(resolve(ROOT, path), config)).module
}
