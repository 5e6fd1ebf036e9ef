import { join } from 'node:path'
import { ROOT } from './lib/entries.js'
import { measureBundle } from './lib/size.js'

/** A budget, to be raised with a reason where it would cost clean code. docs/benchmarks.md says what is in it. */
const MAX_TOTAL_BYTES = 205_000
/** Edits are synchronous, so nothing that loads on demand can come before the first one. */
const MAX_EAGER_BYTES = 123_000
/** Features that only load in an app that turns them on, by the name of their chunk. */
const MAX_FEATURE_BYTES = { 'session-files': 13_000, 'version-keeper': 7000, mailboxes: 17_000 }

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
const featureOf = ({ name }) =>
  Object.keys(MAX_FEATURE_BYTES).find((feature) => name.startsWith(`${feature}-`))
for (const [feature, maxBytes] of Object.entries(MAX_FEATURE_BYTES)) {
  check(
    `Only with ${feature}`,
    files.filter((file) => featureOf(file) === feature),
    maxBytes,
  )
}
check(
  'The rest of the main entry, minified and gzipped',
  files.filter((file) => !featureOf(file)),
  MAX_TOTAL_BYTES,
)
check(
  'Before the first local edit',
  files.filter((file) => file.eager),
  MAX_EAGER_BYTES,
)
