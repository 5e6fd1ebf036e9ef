import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import * as Y from 'yjs'
import { Writer } from '../../src/base/binary.ts'
import { concatBytes, NO_BYTES, utf8 } from '../../src/base/bytes.ts'
import { SdkError } from '../../src/base/errors.ts'
import { MAX_DOCUMENT_BYTES } from '../../src/base/limits.ts'
import { systemRuntime } from '../../src/base/runtime.ts'
import { YDocHandle } from '../../src/documents/document-handle.ts'
import { JsonDoc, MemoryStorage, RichTextDoc, TextDoc } from '../../src/index.ts'
import { contentHash } from '../../src/replica/content-hash.ts'
import { Replica } from '../../src/replica/replica.ts'
import { toV1, type Update } from '../../src/replica/update.ts'
import { exportStore, importStore } from '../../src/storage/backup.ts'
import { DocumentStore } from '../../src/storage/document-store.ts'
import * as keys from '../../src/storage/record-key.ts'
import { addChecksum, packUpdates, unpackUpdates, verifyChecksum } from '../../src/storage/record-value.ts'
import { seeded } from '../support/seeded.ts'
import { expectAgreedOrNoticed } from './divergence.ts'
import { mutateBytes, mutateText, type Random, randomBytes, type Target } from './mutate.ts'

/** A waiting update that turns out to be bad is reported, as is a view that it led astray. Nothing else may be. */
function report(error: SdkError) {
  if (error.code !== 'SerializationError' && !/shows other content/.test(error.message)) failures.push(error)
}
const failures: SdkError[] = []

export function open(Kind, random: Random) {
  const runtime = { ...systemRuntime, now: () => 0, randomBytes: (length) => randomBytes(random, length) }
  const handle = new Kind('doc', 'replica', { runtime, readOnly: false, report })
  handle.view.attach(new Replica(report))
  return handle
}

export const KINDS = [
  {
    Kind: TextDoc,
    opener: 'openTextDoc',
    edits: [
      (doc) => doc.insert(0, 'hello 😀 world'),
      (doc) => doc.insert(3, 'é'),
      (doc) => doc.delete(1, 4),
      (doc) => doc.setText('help'),
    ],
    editLocally: (doc) => doc.insert(0, '§'),
    hasEdit: (doc) => doc.getText().includes('§'),
    read: (doc) => doc.getText(),
  },
  {
    Kind: RichTextDoc,
    opener: 'openRichTextDoc',
    edits: [
      (doc) => doc.insert(0, 'The fox jumped.'),
      (doc) => doc.format(0, 7, { type: 'bold' }),
      (doc) => doc.format(4, 12, { type: 'link', url: 'https://example.com' }),
      (doc) => doc.ytext.insertEmbed(2, { image: 'a' }),
      (doc) => doc.delete(5, 4),
    ],
    editLocally: (doc) => doc.insert(0, '§'),
    hasEdit: (doc) => doc.getText().includes('§'),
    read: (doc) => [doc.toHtml(), doc.getMarks(), doc.getSpans()],
  },
  {
    Kind: JsonDoc,
    opener: 'openJsonDoc',
    edits: [
      (doc) => doc.set('todos', [{ title: 'a' }, 2]),
      (doc) => doc.increment('count', 2),
      (doc) => doc.move('todos', 0, 1),
      (doc) => doc.delete('todos.0'),
    ],
    editLocally: (doc) => doc.set('§', 1),
    hasEdit: (doc) => doc.get('§') === 1,
    read: (doc) => doc.root(),
  },
  {
    Kind: YDocHandle,
    opener: 'openYDoc',
    edits: [
      ({ ydoc }) => ydoc.getMap('m').set('list', Y.Array.from([1, { a: [null] }, new Uint8Array(2)])),
      ({ ydoc }) => ydoc.getXmlFragment('x').insert(0, [new Y.XmlElement('p'), new Y.XmlText('text')]),
      ({ ydoc }) =>
        ydoc
          .getMap('m')
          .get('list')
          .insert(1, [new Y.Map([['k', 'v']])]),
      ({ ydoc }) => ydoc.getMap('m').set('sub', new Y.Doc({ guid: 'sub' })),
      ({ ydoc }) => ydoc.getMap('m').set('list', 0),
    ],
    editLocally: ({ ydoc }) => ydoc.getMap('own').set('§', 1),
    hasEdit: ({ ydoc }) => ydoc.getMap('own').has('§'),
    read: () => undefined,
  },
].map((kind) => {
  // Two authors take turns, so that updates depend on each other's.
  const authors = [1, 2].map((seed) => open(kind.Kind, seeded(seed)))
  const history = kind.edits.map((edit, turn) => {
    edit(authors[turn % 2])
    const [delta] = authors[turn % 2].takePendingDeltas()
    authors[1 - (turn % 2)].applyRemote(delta)
    return delta
  })
  return { ...kind, history, state: authors[0].view.state() }
})

export const historyOf = (doc: Y.Doc) => Y.encodeSnapshot(Y.snapshot(doc))

/** Returns the error if the replica refuses the update, having checked that it is then unchanged. */
function offer(replica: Replica, update: Update): SdkError | undefined {
  const before = [historyOf(replica.doc), contentHash(replica.doc)]
  try {
    replica.apply(update, 'peer')
  } catch (error) {
    if (!(error instanceof SdkError)) throw error
    assert.deepEqual(
      [historyOf(replica.doc), contentHash(replica.doc)],
      before,
      'A refused update left a trace',
    )
    return error
  }
}

async function throughOpenDocument(random: Random): Promise<SdkError | undefined> {
  const kind = random.pick(KINDS)
  const { Kind, history, editLocally, hasEdit, read } = kind
  const doc = open(Kind, random)
  const { replica } = doc.view.link
  const at = random.below(history.length)
  const source = random.chance(0.2) ? Y.mergeUpdates(history.slice(at)) : history[at]
  const encoding = random.pick([1, 2])
  const bytes = mutateBytes(random, [encoding === 1 ? source : Y.convertUpdateFormatV1ToV2(source)])
  // Sometimes early, so that it waits.
  const before = random.chance(0.3) ? random.below(at + 1) : at
  for (const delta of history.slice(0, before)) doc.applyRemote(delta)
  const refusal = offer(replica, { encoding, bytes })
  for (const delta of history.slice(before)) {
    // An accepted forgery may have taken the ids that honest edits build on.
    const failure = offer(replica, { encoding: 1, bytes: delta })
    assert(!(refusal && failure), 'An honest update was refused')
  }
  read(doc)
  editLocally(doc)

  const state = doc.view.state()
  let differs = false
  for (const updates of [state, state.map((update) => ({ encoding: 1, bytes: toV1(update) }))]) {
    const copy = open(Kind, random)
    copy.view.link.replica.apply(updates[0], 'peer')
    read(copy)
    assert(hasEdit(doc) && hasEdit(copy), 'A local edit is lost')
    differs ||= !isDeepStrictEqual(
      [historyOf(copy.view.link.replica.doc), contentHash(copy.ydoc)],
      [historyOf(replica.doc), contentHash(doc.ydoc)],
    )
  }
  assert.deepEqual(failures.splice(0), [])
  // Sessions are slow, so of the many accepted forgeries that only an honest peer would contradict, a few are tried.
  if (differs || (!refusal && random.chance(0.03))) {
    const honest = history.map((bytes) => ({ encoding: 1, bytes }))
    await expectAgreedOrNoticed(kind.opener, honest, honest.toSpliced(before, 0, { encoding, bytes }))
  }
  return refusal
}

const long = new Y.Doc()
long.clientID = 1
long.getText('t').insert(0, 'again and '.repeat(100))
const packs = [...KINDS.map(({ state }) => state), [{ encoding: 1, bytes: Y.encodeStateAsUpdate(long) }]].map(
  (state) => packUpdates(state),
)
const records = packs.map((pack) => addChecksum('key', 1, pack))
const SIGNATURE = 'reconverge export\n'
const exportOf = (body: Uint8Array) => concatBytes([utf8(SIGNATURE), addChecksum(SIGNATURE, 1, body)])
const exportBodies = packs.map((pack) =>
  new Writer().uint(2).string('a').bytes(pack).string('b').bytes(NO_BYTES).finish(),
)
const PREFIX = keys.sessionPrefix('space')
const recordKeys = [
  keys.documentPrefix(PREFIX, 'é/x') +
    keys.recordName(3, 'abcdefghijkl', { kinds: ['text'], leaf: new Uint8Array(32) }, []),
  keys.tombstoneKey(PREFIX, 'notes'),
]

export const documentTargets: Target[] = [
  {
    name: 'Yjs updates, through an open document',
    weight: 8,
    async run(random) {
      let refusal: SdkError | undefined
      try {
        refusal = await throughOpenDocument(random)
      } catch (cause) {
        throw new Error('The document was harmed', { cause })
      }
      if (refusal) throw refusal
    },
  },
  {
    name: 'records',
    run(random) {
      const bytes = random.chance(0.2)
        ? mutateBytes(random, records)
        : addChecksum('key', 1, mutateBytes(random, packs))
      const replica = new Replica(report)
      const { body } = verifyChecksum('key', bytes, 'A record')
      for (const update of unpackUpdates(body, MAX_DOCUMENT_BYTES)) replica.apply(update, 'storage')
    },
  },
  {
    name: 'keys of records',
    run(random) {
      const key = mutateText(random, recordKeys)
      const id = keys.documentIdOf(PREFIX, key)
      if (id !== undefined) assert(key.slice(PREFIX.length).startsWith(keys.documentPrefix('', id)))
      assert(Number.isSafeInteger(keys.sequenceOf(key)))
      assert(!(keys.isTombstone(key) && keys.isNewerFormat(key)))
      assert.equal(keys.trustedSummary([key])?.leaf?.length ?? 32, 32)
    },
  },
  {
    name: 'exports',
    weight: 3,
    async run(random) {
      const bytes = random.chance(0.2)
        ? mutateBytes(random, exportBodies.map(exportOf))
        : exportOf(mutateBytes(random, exportBodies))
      const store = new DocumentStore({
        adapter: new MemoryStorage(),
        storageId: 'space',
        runtime: systemRuntime,
      })
      try {
        await importStore(store, bytes).catch((error) => {
          assert.deepEqual(store.ids(true), [], 'A refused import changed something')
          throw error
        })
        await assert.doesNotReject(async () => importStore(store, await exportStore(store)))
      } finally {
        await store.close()
      }
    },
  },
]
