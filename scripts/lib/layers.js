import { readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import ts from 'typescript'
import { ROOT } from './entries.js'

/** In the diagram, this stands for every layer that is drawn further down. */
const ALL_BELOW = '…'

/** The diagram in docs/architecture.md is the rule, so the two can't drift apart. Every layer may import `base`. */
function readLayers() {
  const page = readFileSync(join(ROOT, 'docs', 'architecture.md'), 'utf8')
  const rows = [...page.matchAll(/^ *(\w+)(?:\/|\.ts) +─▶ (.*)$/gm)].map(([, name, targets]) => [
    name,
    targets.split(/,? +/),
  ])
  const names = rows.map(([name]) => name)
  const layers = rows.map(([name, targets], row) => {
    const drawn = targets.filter((target) => names.includes(target))
    return [name, { drawn, allowed: ['base', ...(targets.includes(ALL_BELOW) ? names.slice(row) : drawn)] }]
  })
  // The demo shows what users can do, so it imports the package by name and no layer by path.
  return new Map([...layers, ['base', { drawn: [], allowed: [] }], ['demo', { drawn: [], allowed: [] }]])
}

const LAYERS = readLayers()

function layerOf(path) {
  const [top, next] = path.split('/')
  return top === 'src' ? next.replace(/\.ts$/, '') : top
}

/** Static, dynamic and type imports alike. */
function importsOf(source) {
  return ts.preProcessFile(source).importedFiles.map(({ fileName }) => fileName)
}

function importedPaths(path, source) {
  const relative = importsOf(source).filter((name) => name.startsWith('.'))
  return relative.map((name) => posix.join(posix.dirname(path), name))
}

/** What is wrong with the imports of the file at `path`, which starts at the repository's root. */
export function findLayerFaults(path, source) {
  const layer = layerOf(path)
  if (!LAYERS.has(layer)) return [`${path}: ${layer} is not one of the layers in docs/architecture.md`]
  const faults = importedPaths(path, source)
    .map(layerOf)
    .filter((target) => target !== layer && !LAYERS.get(layer).allowed.includes(target))
    .map((target) => `${layer} may not import ${target}`)
  for (const name of layer === 'demo' ? [] : importsOf(source)) {
    if (name.startsWith('node:') && layer !== 'node') faults.push(`runs in browsers, but imports ${name}`)
    if (/^reconverge(\/|$)/.test(name)) faults.push(`imports ${name} by name, not by path`)
  }
  if (
    layer !== 'demo' &&
    !path.endsWith('/yjs-internals.ts') &&
    /\b(\w*doc|transaction|item|\w*text|type)\._\w|\b_transaction|\bY\.getState\b/i.test(source)
  ) {
    faults.push("uses Yjs's private fields, which belong in src/replica/yjs-internals.ts")
  }
  return faults.map((fault) => `${path}: ${fault}`)
}

/** `sources` maps each path to its text. */
export function findUnusedArrows(sources) {
  const used = new Set(
    [...sources].flatMap(([path, source]) =>
      importedPaths(path, source).map((to) => `${layerOf(path)} ${layerOf(to)}`),
    ),
  )
  return [...LAYERS].flatMap(([layer, { drawn }]) =>
    drawn
      .filter((to) => !used.has(`${layer} ${to}`))
      .map((to) => `docs/architecture.md: ${layer} does not import ${to}`),
  )
}

/** `sources` maps each path to its text. */
export function findCycles(sources) {
  const cycles = []
  const finished = new Set()
  const visit = (path, trail) => {
    if (trail.includes(path))
      cycles.push(`Import cycle: ${[...trail.slice(trail.indexOf(path)), path].join(' → ')}`)
    else if (sources.has(path) && !finished.has(path)) {
      for (const next of new Set(importedPaths(path, sources.get(path)))) visit(next, [...trail, path])
      finished.add(path)
    }
  }
  for (const path of sources.keys()) visit(path, [])
  return cycles
}
