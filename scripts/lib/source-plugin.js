import { entries } from './entries.js'
import { loadTrimmed, trimmedId } from './trimmed-packages.js'

/**
 * For Vite and tsdown. The package, the tests and the demo all use it, so they all run the same code:
 * `reconverge` and its subpaths lead to the source, and one library comes trimmed.
 */
export function fromSource() {
  const sources = new Map(entries.map(({ name, file }) => [name, file]))
  return {
    name: 'reconverge-from-source',
    enforce: 'pre',
    resolveId: { order: 'pre', handler: (id, importer) => sources.get(id) ?? trimmedId(id, importer) },
    load: loadTrimmed,
  }
}
