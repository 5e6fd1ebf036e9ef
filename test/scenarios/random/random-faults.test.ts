import { test } from 'vitest'
import { runRandomFaults } from './fault-run.ts'

// `npm run soak` runs any number of seeds.
test.each(Array.from({ length: 100 }, (_, index) => index + 1))(
  'peers converge under random faults, lose no flushed edit and never claim a false sync (seed %i)',
  runRandomFaults,
)
