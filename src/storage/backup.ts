import { checkBytes, checkFunction, checkId } from '../base/arguments.ts'
import { Reader, Writer } from '../base/binary.ts'
import { concatBytes, equalBytes, NO_BYTES, utf8 } from '../base/bytes.ts'
import { quote, SdkError, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENT_BYTES, MAX_DOCUMENTS, MAX_ID_BYTES, MAX_WAITING_BYTES } from '../base/limits.ts'
import { Replica } from '../replica/replica.ts'
import type { DocumentStore } from './document-store.ts'
import { inParallel } from './pacer.ts'
import { addChecksum, packUpdates, unpackUpdates, verifyChecksum } from './record-value.ts'
import { PARALLEL_CALLS } from './store-context.ts'

const SIGNATURE = 'reconverge export\n'
const EXPORT_VERSION = 1
const WHAT = 'The export'
/** An import waits for storage after this many documents, which bounds the replicas in memory. */
const DOCUMENTS_PER_FLUSH = 256

interface Entry {
  readonly id: string
  /** Empty for a deleted document. */
  readonly packed: Uint8Array
}

/** Every document and deletion, unsaved edits too. Rejects rather than leave out one that can't be read. */
export async function exportStore(store: DocumentStore): Promise<Uint8Array> {
  await store.listed()
  const entries: Entry[] = []
  await inParallel(store.ids(true), PARALLEL_CALLS, (id) =>
    withReplica(store, id, (replica) => {
      if (store.info(id)?.deleted) entries.push({ id, packed: NO_BYTES })
      else if (!replica.isEmpty || replica.isWaiting)
        entries.push({ id, packed: packUpdates(replica.state()) })
    }),
  )
  entries.sort((a, b) => (a.id < b.id ? -1 : 1))
  const writer = new Writer()
  writer.list(entries, ({ id, packed }) => writer.string(id).bytes(packed))
  return concatBytes([utf8(SIGNATURE), addChecksum(SIGNATURE, EXPORT_VERSION, writer.finish())])
}

/**
 * Merges an export as if a peer had sent it: its deletions apply, and what is deleted here stays deleted
 * unless `rename` gives it a new id. Changes nothing unless the whole file is sound. Resolves once stored.
 */
export async function importStore(
  store: DocumentStore,
  bytes: Uint8Array,
  rename: (id: string) => string = (id) => id,
): Promise<void> {
  checkBytes('bytes', bytes)
  checkFunction('rename', rename)
  // The caller may reuse its buffer while this runs.
  const entries = renameAll(readEntries(new Uint8Array(bytes)), rename)
  await inParallel(entries, PARALLEL_CALLS, (entry) => store.pacer.run(() => check(entry)))
  await store.listed()
  if (new Set([...store.ids(true), ...entries.map(({ id }) => id)]).size > MAX_DOCUMENTS) {
    throw new SdkError('LimitExceeded', `The import would take the session past ${MAX_DOCUMENTS} documents`)
  }
  for (let start = 0; start < entries.length; start += DOCUMENTS_PER_FLUSH) {
    await inParallel(
      entries.slice(start, start + DOCUMENTS_PER_FLUSH),
      PARALLEL_CALLS,
      async ({ id, packed }) => {
        if (packed.length === 0) store.delete(id, 'app')
        else await withReplica(store, id, (replica) => applyPacked(replica, packed))
      },
    )
    await store.flush()
  }
}

function readEntries(bytes: Uint8Array): Entry[] {
  if (!equalBytes(bytes.subarray(0, SIGNATURE.length), utf8(SIGNATURE))) {
    throw new SdkError('SerializationError', 'The bytes are not a reconverge export')
  }
  const { version, body } = verifyChecksum(SIGNATURE, bytes.subarray(SIGNATURE.length), WHAT)
  if (version !== EXPORT_VERSION) {
    const message = `${WHAT} has format ${version}, and this version of reconverge reads format ${EXPORT_VERSION}. Update the app`
    throw new SdkError('SerializationError', message)
  }
  const entries = body.list(MAX_DOCUMENTS, () => ({ id: body.id(MAX_ID_BYTES), packed: body.bytes() }))
  body.end()
  if (new Set(entries.map(({ id }) => id)).size < entries.length) throw body.malformed('an id appears twice')
  return entries
}

function renameAll(entries: readonly Entry[], rename: (id: string) => string): Entry[] {
  const renamed = new Map<string, Entry>()
  for (const { id: original, packed } of entries) {
    let id: string
    try {
      id = rename(original)
    } catch (cause) {
      throw wrapError('InvalidArgument', `rename threw for ${quote(original)}`, cause)
    }
    checkId(`What rename returns for ${quote(original)}`, id)
    // A deletion was meant for the original id, and must not destroy whatever has the new one.
    if (packed.length === 0 && id !== original) continue
    if (renamed.has(id))
      throw new SdkError('InvalidArgument', `rename gives two documents the id ${quote(id)}`)
    renamed.set(id, { id, packed })
  }
  return [...renamed.values()]
}

function check({ id, packed }: Entry): void {
  const problems: unknown[] = []
  try {
    if (packed.length > 0) applyPacked(new Replica((error) => problems.push(error)), packed)
  } catch (cause) {
    problems.push(cause)
  }
  const [cause] = problems
  const code = cause instanceof SdkError ? cause.code : 'SerializationError'
  if (problems.length > 0) throw wrapError(code, `Document ${quote(id)} in the export is unusable`, cause)
}

function applyPacked(replica: Replica, packed: Uint8Array): void {
  const updates = unpackUpdates(new Reader(packed, WHAT), MAX_DOCUMENT_BYTES + MAX_WAITING_BYTES)
  for (const update of updates) replica.apply(update, 'app')
}

async function withReplica(store: DocumentStore, id: string, use: (replica: Replica) => void): Promise<void> {
  const lease = store.lease(id)
  try {
    await lease.loaded
    await store.pacer.run(() => use(lease.replica))
  } finally {
    lease.release()
  }
}
