import assert from 'node:assert/strict'
import { decodeReference, encodeReference } from '../../src/attachments/reference.ts'
import { SdkError } from '../../src/base/errors.ts'
import { ROOT_NAMES } from '../../src/replica/kinds.ts'
import { detachedCopy, replicaOf } from '../../src/versions/detached-copy.ts'
import { restoreState } from '../../src/versions/session-documents.ts'
import { textChanges } from '../../src/versions/text-changes.ts'
import { decodeVersion, encodeVersion } from '../../src/versions/version-file.ts'
import { keyOf, orderOf, versionOf } from '../../src/versions/version-records.ts'
import { historyOf, KINDS, open } from './document-targets.ts'
import { mutateBytes, mutateText, type Random, type Target } from './mutate.ts'

const DEFLATED = encodeVersion({ kind: 'text', updates: [{ encoding: 1, bytes: new Uint8Array(1000) }] })
const RECORD = encodeReference({
  kind: 'version',
  documentId: 'notes',
  key: 'key',
  id: 'A'.repeat(43),
  size: 1,
  details: { name: 'Monday', author: 'Ada', savedAt: 1, order: 1 },
})

/** The document may lack edits that the version holds, and has one that it doesn't. */
function restoreDamaged(random: Random): void {
  const { Kind, history, state, editLocally, hasEdit, read } = random.pick(KINDS)
  const doc = open(Kind, random)
  for (const delta of history.slice(0, random.below(history.length + 1))) doc.applyRemote(delta)
  editLocally(doc)
  doc.view.link.commit()
  const { id, view } = doc
  const { kind, host } = view
  const { replica } = view.link
  const before = historyOf(replica.doc)
  const bytes = random.chance(0.3)
    ? mutateBytes(random, [encodeVersion({ kind, updates: state }), DEFLATED])
    : encodeVersion({ kind, updates: state.map((it) => ({ ...it, bytes: mutateBytes(random, [it.bytes]) })) })
  try {
    const version = decodeVersion(bytes)
    const copy = detachedCopy(id, version, host.runtime)
    if (version.kind === kind) read(copy)
    if (doc.ytext) textChanges(replicaOf(version.updates).doc.get(ROOT_NAMES[kind]), doc.ytext)
    const handle = random.pick([doc, undefined])
    restoreState({ id, replica, handle }, replicaOf(version.updates), host.runtime)
  } catch (error) {
    if (error instanceof SdkError) assert.deepEqual(historyOf(replica.doc), before, 'A refusal left a trace')
    throw error
  }
  editLocally(doc)
  const peer = open(Kind, random)
  assert.doesNotThrow(() => peer.view.link.replica.apply(view.state()[0], 'peer'))
  assert(hasEdit(peer), 'A later edit is lost')
}

export const versionTargets: Target[] = [
  { name: 'versions, through a restore', weight: 4, run: restoreDamaged },
  {
    name: 'records of versions',
    weight: 2,
    run(random) {
      const record = decodeReference(mutateText(random, [RECORD]))
      if (!record) return
      const { id, name, author, savedAt } = versionOf(record)
      assert.deepEqual([keyOf(id), typeof name, typeof author], [record.key, 'string', 'string'])
      assert(Number.isFinite(new Date(savedAt).getTime() + orderOf(record)))
    },
  },
]
