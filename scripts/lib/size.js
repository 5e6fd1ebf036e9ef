import { basename, join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { build } from 'vite'
import { ROOT } from './entries.js'
import { packageFolderOf } from './licences.js'

/**
 * Bundles every export of `entry` with all its dependencies, as an app's production build would, and gzips each
 * file on its own, as a server would. `eager` files load before any code runs; the others load on demand.
 */
export async function measureBundle(entry) {
  const app = join(ROOT, 'app.js')
  const source = `import * as kit from ${JSON.stringify(entry)}; globalThis.kit = kit`
  const { output } = await build({
    root: ROOT,
    configFile: false,
    logLevel: 'error',
    plugins: [
      {
        name: 'app',
        resolveId: (id) => (id === app ? id : null),
        load: (id) => (id === app ? source : null),
      },
    ],
    build: { write: false, rolldownOptions: { input: app } },
  })
  const chunks = new Map(
    output.filter(({ type }) => type === 'chunk').map((chunk) => [chunk.fileName, chunk]),
  )
  const eager = new Set([...chunks.values()].filter((chunk) => chunk.isEntry))
  for (const chunk of eager) for (const name of chunk.imports) eager.add(chunks.get(name))
  return [...chunks.values()].map((chunk) => ({
    name: chunk.name,
    eager: eager.has(chunk),
    bytes: gzipSync(chunk.code, { level: 9 }).length,
    packages: [...new Set(chunk.moduleIds.flatMap((id) => packageFolderOf(id) ?? []))].map((path) =>
      basename(path),
    ),
  }))
}
