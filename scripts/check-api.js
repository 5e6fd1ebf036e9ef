import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { entries, ROOT } from './lib/entries.js'
import { describeEntries } from './lib/public-api.js'

const descriptions = describeEntries(entries.map(({ id }) => join(ROOT, 'dist', `${id}.d.ts`)))

for (const [index, { id, name }] of entries.entries()) {
  const path = join(ROOT, 'api', `${id}.txt`)
  const built = descriptions[index]
  if (process.argv.includes('--update')) writeFileSync(path, built)
  const recorded = existsSync(path) ? readFileSync(path, 'utf8').replaceAll('\r\n', '\n') : ''
  if (recorded === built) continue
  console.error(`The API of ${name} differs from api/${id}.txt:`)
  const [before, after] = [recorded, built].map((text) => text.split('\n'))
  for (const line of before) if (!after.includes(line)) console.error(`- ${line}`)
  for (const line of after) if (!before.includes(line)) console.error(`+ ${line}`)
  process.exitCode = 1
}

console.log(
  process.exitCode
    ? 'If the change is meant, and breaks no app, run `npm run update:api` and commit the result.'
    : `The public API matches api/: ${entries.length} entries`,
)
