import { Session } from 'reconverge'
import { afterEach, expect, test, vi } from 'vitest'
import { Ledger } from '../../../src/mailbox/ledger.ts'
import { Mailboxes } from '../../../src/mailbox/mailboxes.ts'
import { PeerSync } from '../../../src/sync/peer-sync.ts'
import { runRandomFaults } from './fault-run.ts'

// A test that can't fail proves nothing. These break the kit on purpose, and the random test must notice.

// Handshakes would take a third of the time. Node's X25519 and Ed25519 give the same bytes.
vi.mock('../../../src/crypto/x25519.ts', () => import('../support/native-x25519.js'))
vi.mock('../../../src/crypto/signatures.ts', () => import('../support/native-signatures.js'))

const sabotage = vi.hoisted(() => ({ leafWithoutDeletions: false }))

vi.mock('../../../src/storage/summary.ts', async (importOriginal) => {
  const original = await importOriginal<typeof import('../../../src/storage/summary.ts')>()
  const { createHash } = await import('node:crypto')
  const { encodeStateVector } = await import('yjs')
  const summarize: typeof original.summarize = (id, replica) => {
    const summary = original.summarize(id, replica)
    if (!sabotage.leafWithoutDeletions || !summary.leaf) return summary
    const hash = createHash('sha256').update(id).update(encodeStateVector(replica.doc))
    return { ...summary, leaf: new Uint8Array(hash.digest()) }
  }
  return { ...original, summarize }
})

afterEach(() => {
  vi.restoreAllMocks()
  sabotage.leafWithoutDeletions = false
})

async function runSeeds(workload: 'handles' | 'ydoc' = 'handles') {
  for (let seed = 1; seed <= 5; seed++) await runRandomFaults(seed, workload, false)
}

test('the seeds used here pass while nothing is broken', () => runSeeds())

test('the random fault test fails when anti-entropy is switched off', async () => {
  vi.spyOn(PeerSync.prototype, 'pull').mockResolvedValue()
  await expect(runSeeds()).rejects.toThrow(/hold different documents/)
})

test('the random fault test fails when the delete set is left out of the leaf', async () => {
  sabotage.leafWithoutDeletions = true
  await expect(runSeeds()).rejects.toThrow(/Peers differ after healing/)
})

test.each(['flush', 'whenSynced'] as const)(
  'the random fault test fails when %s resolves at once',
  async (call) => {
    vi.spyOn(Session.prototype, call).mockResolvedValue()
    await expect(runSeeds('ydoc')).rejects.toThrow(`Not stored at the ${call}`)
  },
)

async function runMailboxSeeds() {
  for (let seed = 2; seed <= 40; seed += 2) await runRandomFaults(seed, 'ydoc')
}

test('the random fault test fails when a mailbox counts as synced at once', async () => {
  vi.spyOn(Mailboxes.prototype, 'whenExchanged').mockResolvedValue(undefined)
  await expect(runMailboxSeeds()).rejects.toThrow(/Not stored at the whenSynced of hermit/)
})

test('the random fault test fails when clients overlook what a mailbox has lost', async () => {
  vi.spyOn(Ledger.prototype, 'remove').mockReturnValue([])
  await expect(runMailboxSeeds()).rejects.toThrow(/in the mailbox|from the mailbox|Peers differ/)
})
