import assert from 'node:assert/strict'
import { checkManifest, hash, makeManifest } from '../../src/attachments/manifest.ts'
import { decodeMessage, encodeMessage } from '../../src/attachments/messages.ts'
import { decodeReference, encodeReference } from '../../src/attachments/reference.ts'
import { SessionFiles } from '../../src/attachments/session-files.ts'
import { concatBytes, equalBytes, utf8 } from '../../src/base/bytes.ts'
import { systemRuntime } from '../../src/base/runtime.ts'
import { MemoryStorage } from '../../src/storage/adapters/memory-storage.ts'
import { importStore } from '../../src/storage/backup.ts'
import { DocumentStore } from '../../src/storage/document-store.ts'
import { addChecksum } from '../../src/storage/record-value.ts'
import { seeded } from '../support/seeded.ts'
import { MESSAGES } from '../unit/attachments/samples.ts'
import { mutateBytes, mutateText, randomBytes, type Target } from './mutate.ts'
import { codec } from './wire-targets.ts'

const SIGNATURE = 'reconverge export\n'
const CONTENT = utf8('a small attachment')
const RECORD = { kind: 'attachment', documentId: 'notes', details: { name: 'a.txt', type: 'text/plain' } }
const runtime = { ...systemRuntime, sha256: undefined, pause: async () => {} }

async function withFiles<Result>(
  seed: number,
  use: (files: SessionFiles, storage: MemoryStorage) => Promise<Result>,
) {
  const [adapter, random] = [new MemoryStorage(), seeded(seed)]
  const seededRuntime = { ...runtime, randomBytes: (length) => randomBytes(random, length) }
  const store = new DocumentStore({ adapter, storageId: 'fuzz', runtime: seededRuntime })
  await store.listed()
  const options = { readOnly: false, copiesAll: true, report() {}, onStatusChanged() {} }
  const files = new SessionFiles({ ...options, runtime: seededRuntime, store })
  try {
    await files.open()
    return await use(files, adapter)
  } finally {
    files.close()
    await store.close()
  }
}

const manifest = await makeManifest(runtime, CONTENT.length, [await hash(runtime, CONTENT)])
const reference = encodeReference({ ...RECORD, key: manifest.id, id: manifest.id, size: manifest.size })
const exported = await withFiles(1, (files) => files.add(CONTENT, RECORD).then(() => files.export()))

export const attachmentTargets: Target[] = [
  codec('messages about attachments', MESSAGES, encodeMessage, decodeMessage),
  {
    name: 'manifests',
    weight: 3,
    async run(random) {
      const bytes = mutateBytes(random, [manifest.bytes])
      const isTaken = (await checkManifest(runtime, manifest, bytes)) !== undefined
      assert.equal(isTaken, equalBytes(bytes, manifest.bytes))
    },
  },
  {
    name: 'references to attachments',
    weight: 3,
    run(random) {
      const value = decodeReference(mutateText(random, [reference]))
      if (value)
        assert.equal(encodeReference(decodeReference(encodeReference(value))), encodeReference(value))
    },
  },
  {
    name: 'exports with attachments',
    weight: 5,
    run(random) {
      const body = mutateBytes(random, [exported.subarray(SIGNATURE.length + 17)])
      const bytes = concatBytes([utf8(SIGNATURE), addChecksum(SIGNATURE, 2, body)])
      const rename = random.pick([(id) => id, (id) => `${id} again`])
      return withFiles(2, async (files, storage) => {
        await importStore(files.store, bytes, rename, (backup, checked) =>
          files.import(backup, checked),
        ).catch(async (error) => {
          assert.deepEqual(await storage.keys(''), [], 'A refused import changed something')
          throw error
        })
        await assert.doesNotReject(files.export())
      })
    },
  },
]
