// `npm run bench [-- NAME... --quick --json FILE]`. docs/benchmarks.md describes each benchmark.
import { execFileSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join, parse } from 'node:path'
import { pathToFileURL } from 'node:url'
import { importSource } from '../../scripts/lib/import-source.js'

const FOLDER = import.meta.dirname
/** These measure the built command. */
const NEED_BUILD = ['mailbox', 'signaling']

/** Each file beside this one is a benchmark that stands alone, and prints its own table. */
const singles = new Map(
  readdirSync(FOLDER)
    .filter((file) => /\.[jt]s$/.test(file) && file !== 'run.js')
    .map((file) => [parse(file).name, join(FOLDER, file)]),
)

const name = process.argv[2]
const file = singles.get(name)
if (file) {
  // What follows the name is the benchmark's own.
  process.argv.splice(2, 1)
  if (NEED_BUILD.includes(name)) execFileSync('npx', ['tsdown', '--log-level', 'error'], { stdio: 'inherit' })
  await (file.endsWith('.ts') ? importSource(file) : import(pathToFileURL(file)))
} else {
  const { compare } = await importSource(join(FOLDER, 'support/compare.ts'))
  // automerge-repo leaves timers behind.
  process.exit(await compare(process.argv.slice(2), [...singles.keys()]))
}
