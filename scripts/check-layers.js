import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from './lib/entries.js'
import { findCycles, findLayerFaults, findUnusedArrows } from './lib/layers.js'

const files = ['src', 'demo']
  .flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true }).map((file) => `${top}/${file.replaceAll('\\', '/')}`),
  )
  .filter((path) => /\.tsx?$/.test(path) && !/\/(node_modules|dist)\/|\.config\.ts$/.test(path))
const sources = new Map(files.map((path) => [path, readFileSync(join(ROOT, path), 'utf8')]))
const faults = [
  ...[...sources].flatMap(([path, source]) => findLayerFaults(path, source)),
  ...findUnusedArrows(sources),
  ...findCycles(sources),
]

for (const fault of faults) console.error(fault)
console.log(`Import layers: ${files.length} files, ${faults.length} faults`)
process.exitCode = faults.length > 0 ? 1 : 0
