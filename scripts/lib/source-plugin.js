import { entries } from './entries.js'

/**
 * For Vite and tsdown. The package, the tests and the demo all use it, so they all run the same code:
 * `reconverge` and its subpaths lead to the source.
 */
export function fromSource() {
  const sources = new Map(entries.map(({ name, file }) => [name, file]))
  return {
    name: 'reconverge-from-source',
    enforce: 'pre',
    resolveId: { order: 'pre', handler: (id) => sources.get(id) },
  }
}
