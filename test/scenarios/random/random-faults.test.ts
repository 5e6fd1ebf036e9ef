import { test, vi } from 'vitest'
import { runRandomFaults } from './fault-run.ts'

// Handshakes would take a third of the time. Node's X25519 gives the same bytes.
vi.mock('../../../src/crypto/x25519.ts', () => import('../support/native-x25519.js'))

/** A repeated `open` makes a sound frame look damaged; a mended disk still waits for its retry. */
const HARD_SEEDS = [116, 825]

// `npm run soak` runs any number of seeds.
test.each([...Array.from({ length: 100 }, (_, index) => index + 1), ...HARD_SEEDS])(
  'peers converge under random faults, lose no flushed edit and never claim a false sync (seed %i)',
  runRandomFaults,
)
