import { join } from 'node:path'
import { ROOT } from './lib/entries.js'
import { measureBundle } from './lib/size.js'

/** A budget, to be raised with a reason where it would cost clean code. docs/benchmarks.md says what is in it. */
const MAX_TOTAL_BYTES = 185_000
/** Edits are synchronous, so nothing that loads on demand can come before the first one. */
const MAX_EAGER_BYTES = 105_000

const kilobytes = (bytes) => `${(bytes / 1000).toFixed(1)} KB`

function check(what, files, maxBytes) {
  const bytes = files.reduce((sum, file) => sum + file.bytes, 0)
  console.log(`${what}: ${kilobytes(bytes)}, ${bytes > maxBytes ? 'OVER' : 'within'} ${kilobytes(maxBytes)}`)
  if (bytes > maxBytes) process.exitCode = 1
}

const files = await measureBundle(join(ROOT, 'dist', 'index.js'))
for (const { name, eager, bytes, packages } of files) {
  console.log(
    `${kilobytes(bytes).padStart(9)}  ${eager ? 'at once  ' : 'on demand'}  ${name}  ${packages.join(' ')}`,
  )
}
check('The main entry, minified and gzipped', files, MAX_TOTAL_BYTES)
check(
  'Before the first local edit',
  files.filter((file) => file.eager),
  MAX_EAGER_BYTES,
)
