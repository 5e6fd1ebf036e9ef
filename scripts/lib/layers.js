import { posix } from 'node:path'
import ts from 'typescript'

const KIT = [
  'base',
  'crypto',
  'replica',
  'documents',
  'presence',
  'storage',
  'signaling',
  'transport',
  'channel',
  'overlay',
  'sync',
  'messaging',
]

/** Each layer, with those that it may import. Biome checks that single files form no cycle. */
const LAYERS = {
  base: [],
  crypto: ['base'],
  replica: ['base'],
  documents: ['base', 'replica'],
  presence: ['base', 'documents'],
  storage: ['base', 'replica'],
  signaling: ['base'],
  transport: ['base', 'signaling'],
  channel: ['base', 'crypto', 'transport'],
  overlay: ['base', 'crypto', 'channel'],
  messaging: ['base', 'overlay'],
  sync: ['base', 'replica', 'storage', 'channel', 'overlay'],
  client: KIT,
  index: [...KIT, 'client'],
  bindings: [...KIT, 'client', 'index'],
  testing: [...KIT, 'client', 'index'],
  node: [...KIT, 'client', 'index'],
  // The demo shows what users can do, so it imports the package by name and no layer by path.
  demo: [],
}
const SERVER_LAYERS = ['node']

function layerOf(path) {
  const [top, next] = path.split('/')
  return top === 'src' ? next.replace(/\.ts$/, '') : top
}

/** What is wrong with the imports of the file at `path`, which starts at the repository's root. */
export function findLayerFaults(path, source) {
  const layer = layerOf(path)
  if (!Object.hasOwn(LAYERS, layer))
    return [`${path}: ${layer} is not one of the layers in scripts/lib/layers.js`]
  const runsInNode = SERVER_LAYERS.includes(layer) || layer === 'demo'
  return ts.preProcessFile(source).importedFiles.flatMap(({ fileName: name }) => {
    if (name.startsWith('node:') && !runsInNode) return `${path}: runs in browsers, but imports ${name}`
    if (/^reconverge(\/|$)/.test(name) && layer !== 'demo')
      return `${path}: imports ${name} by name, not by path`
    if (!name.startsWith('.')) return []
    const target = layerOf(posix.join(posix.dirname(path), name))
    return target === layer || LAYERS[layer].includes(target)
      ? []
      : `${path}: ${layer} may not import ${target} (${name})`
  })
}
