import { expect, test, vi } from 'vitest'
import { runRandomFaults } from './fault-run.ts'

// Handshakes would take a third of the time. Node's X25519 and Ed25519 give the same bytes.
vi.mock('../../../src/crypto/x25519.ts', () => import('../support/native-x25519.js'))
vi.mock('../../../src/crypto/signatures.ts', () => import('../support/native-signatures.js'))

/** A repeated `open` makes a sound frame look damaged; a mended disk still waits for its retry. */
const HARD_SEEDS = [116, 825]

const firstSeeds = (count: number) => Array.from({ length: count }, (_, index) => index + 1)

// `npm run soak` runs any number of seeds. Even ones have a mailbox.
test.each(firstSeeds(100))(
  'peers converge under random faults, lose no flushed edit and never claim a false sync (seed %i)',
  (seed) => runRandomFaults(seed, 'handles'),
)

test.each(HARD_SEEDS)('so do they in a run that once failed (seed %i)', (seed) =>
  runRandomFaults(seed, 'handles', false),
)

test.each(firstSeeds(60))('so do peers that edit through ydoc (seed %i)', (seed) =>
  runRandomFaults(seed, 'ydoc'),
)

test.each(firstSeeds(12))("so do peers that set values which Yjs can't encode (seed %i)", (seed) =>
  runRandomFaults(seed, 'careless'),
)

test.each(firstSeeds(20))(
  'so do peers with attachments and versions, and they lose no byte (seed %i)',
  (seed) => runRandomFaults(seed, 'files'),
)

const HARD_SEEDS_WITH_FILES = [
  // A peer's disk fails just as it is asked what it holds.
  16, 47,
  // A freeing is cut short, and leaves its stamp.
  159, 171, 252, 299,
  // Only a mailbox that has just come back can take an attachment.
  92, 296,
  // A peer that waits for a pause in the typing is not stuck.
  359,
  // A slow tunnel has one `open` answered twice.
  5787,
  // A deletion overtakes the mark that keeps a document's history.
  5793,
]

test.each([...firstSeeds(4), ...HARD_SEEDS_WITH_FILES])(
  'so do peers with both raw edits and files (seed %i)',
  (seed) => runRandomFaults(seed, 'ydocAndFiles'),
)

test.each(firstSeeds(5))('a run through ydoc is decided by its seed alone (seed %i)', async (seed) => {
  expect(await runRandomFaults(seed, 'ydoc')).toEqual(await runRandomFaults(seed, 'ydoc'))
})
