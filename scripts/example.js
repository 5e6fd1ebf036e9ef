import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { ensureDependencies } from './lib/dependencies.js'
import { ROOT } from './lib/entries.js'
import { runScript } from './lib/run-script.js'

const FOLDER = 'demo/examples'
const name = process.argv[2]?.replace(/\.ts$/, '')

await runScript(() => {
  const names = readdirSync(join(ROOT, FOLDER))
    .filter((file) => file.endsWith('.ts'))
    .map((file) => file.slice(0, -'.ts'.length))
  if (!names.includes(name)) {
    const problem =
      name === undefined ? 'Usage: npm run example NAME' : `There is no example ${JSON.stringify(name)}`
    throw new Error(`${problem}. The examples are: ${names.join(', ')}`)
  }
  ensureDependencies()
})

const { importSource } = await import('./lib/import-source.js')
await importSource(`${FOLDER}/${name}.ts`)
