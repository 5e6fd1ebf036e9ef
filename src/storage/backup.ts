import { sha256 } from '@noble/hashes/sha2.js'
import { checkBytes, checkFunction } from '../base/arguments.ts'
import { Reader, Writer } from '../base/binary.ts'
import { equalBytes, NO_BYTES, utf8 } from '../base/bytes.ts'
import { quote, SdkError, wrapError } from '../base/errors.ts'
import { MAX_DOCUMENT_BYTES, MAX_DOCUMENTS, MAX_ID_BYTES, MAX_WAITING_BYTES } from '../base/limits.ts'
import { Replica } from '../replica/replica.ts'
import type { DocumentStore } from './document-store.ts'
import { checkDocumentId, isHiddenId } from './hidden-documents.ts'
import { inParallel } from './pacer.ts'
import { packUpdates, unpackUpdates } from './record-value.ts'
import { PARALLEL_CALLS } from './store-context.ts'

const SIGNATURE = 'reconverge export\n'
const CHECKSUM_BYTES = 16
const VERSION_AT = SIGNATURE.length + CHECKSUM_BYTES
// The formats.
const DOCUMENTS_ONLY = 1
const WITH_ATTACHMENTS = 2
/** Hashing this much takes a few milliseconds. */
const HASH_STEP_BYTES = 256 * 1024
const WHAT = 'The export'
/** An import waits for storage after this many documents, which bounds the replicas in memory. */
const DOCUMENTS_PER_FLUSH = 256

export interface Entry {
  readonly id: string
  /** Empty for a deleted document. */
  readonly packed: Uint8Array
}

/** An export whose checksum holds. */
export interface Backup {
  readonly entries: readonly Entry[]
  /** What follows the documents in format 2. */
  readonly attachments: Reader | undefined
}

/** The attachments of an export, which are written straight into it so that they are in memory only once. */
interface Section {
  readonly length: number
  fill(section: Uint8Array): Promise<void>
}

/** An export of the documents alone. */
export async function exportStore(store: DocumentStore): Promise<Uint8Array> {
  return writeBackup(store, await encodeDocuments(store), undefined)
}

/** Every document and deletion, unsaved edits too. Rejects rather than leave out one that can't be read. */
export async function encodeDocuments(store: DocumentStore): Promise<Uint8Array> {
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
  return writer.list(entries, ({ id, packed }) => writer.string(id).bytes(packed)).finish()
}

/** Without attachments it has format 1, which the first release reads. */
export async function writeBackup(
  store: DocumentStore,
  documents: Uint8Array,
  attachments: Section | undefined,
): Promise<Uint8Array> {
  const sectionAt = VERSION_AT + 1 + documents.length
  const file = allocate(sectionAt + (attachments?.length ?? 0))
  file.set(utf8(SIGNATURE))
  file[VERSION_AT] = attachments ? WITH_ATTACHMENTS : DOCUMENTS_ONLY
  file.set(documents, VERSION_AT + 1)
  await attachments?.fill(file.subarray(sectionAt))
  file.set(await checksumOf(store, file), SIGNATURE.length)
  return file
}

/**
 * Merges an export as if a peer had sent it: its deletions apply, and what is deleted here stays deleted
 * unless `rename` gives it a new id. Changes nothing unless the whole file is sound. Resolves once stored.
 * `withAttachments` takes over a file that has attachments or references to some.
 */
export async function importStore(
  store: DocumentStore,
  bytes: Uint8Array,
  rename: (id: string) => string = (id) => id,
  withAttachments?: (backup: Backup, rename: (id: string) => string) => Promise<void>,
): Promise<void> {
  checkBytes('bytes', bytes)
  checkFunction('rename', rename)
  // The caller may reuse its buffer while this runs.
  const backup = await readBackup(store, new Uint8Array(bytes))
  if (withAttachments && (backup.attachments || backup.entries.some(({ id }) => isHiddenId(id)))) {
    await withAttachments(backup, checkedRename(rename))
  } else await (await prepareImport(store, backup.entries, checkedRename(rename)))([])
}

/** Checks the documents of an export. The result merges them, except for those that it is given. */
export async function prepareImport(
  store: DocumentStore,
  original: readonly Entry[],
  rename: (id: string) => string,
): Promise<(except: readonly string[]) => Promise<void>> {
  const all = renameAll(original, rename)
  await inParallel(all, PARALLEL_CALLS, (entry) => store.pacer.run(() => check(entry)))
  await store.listed()
  if (new Set([...store.ids(true), ...all.map(({ id }) => id)]).size > MAX_DOCUMENTS) {
    throw new SdkError('LimitExceeded', `The import would take the session past ${MAX_DOCUMENTS} documents`)
  }
  return async (except) => {
    const entries = all.filter(({ id }) => !except.includes(id))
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
}

function allocate(length: number): Uint8Array {
  try {
    return new Uint8Array(length)
  } catch (cause) {
    const remedy = 'Leave the attachments out with { attachments: false }, and save those one by one'
    throw new SdkError('LimitExceeded', `An export of ${length} bytes doesn't fit in memory. ${remedy}`, {
      cause,
    })
  }
}

/** The checksum of a record's value, made in steps since an export can be large. */
async function checksumOf({ pacer }: DocumentStore, file: Uint8Array): Promise<Uint8Array> {
  const hash = sha256.create().update(utf8(`${SIGNATURE}\0`))
  for (let start = VERSION_AT; start < file.length; start += HASH_STEP_BYTES) {
    await pacer.run(() => void hash.update(file.subarray(start, start + HASH_STEP_BYTES)))
  }
  return hash.digest().subarray(0, CHECKSUM_BYTES)
}

async function readBackup(store: DocumentStore, file: Uint8Array): Promise<Backup> {
  if (!equalBytes(file.subarray(0, SIGNATURE.length), utf8(SIGNATURE))) {
    throw new SdkError('SerializationError', 'The bytes are not a reconverge export')
  }
  const body = new Reader(file.subarray(SIGNATURE.length), WHAT)
  if (!equalBytes(body.raw(CHECKSUM_BYTES), await checksumOf(store, file))) {
    throw body.malformed('it is damaged or cut off, as its checksum shows')
  }
  const version = body.byte()
  if (version !== DOCUMENTS_ONLY && version !== WITH_ATTACHMENTS) {
    const message = `${WHAT} has format ${version}, and this version of reconverge reads formats 1 and 2. Update the app`
    throw new SdkError('SerializationError', message)
  }
  const entries = body.list(MAX_DOCUMENTS, () => ({ id: body.id(MAX_ID_BYTES), packed: body.bytes() }))
  if (version === DOCUMENTS_ONLY) body.end()
  if (new Set(entries.map(({ id }) => id)).size < entries.length) throw body.malformed('an id appears twice')
  return { entries, attachments: version === WITH_ATTACHMENTS ? body : undefined }
}

/** The app's function is called once for each of its own ids, and what it returns is checked. */
function checkedRename(rename: (id: string) => string): (id: string) => string {
  const answers = new Map<string, string>()
  return (original) => {
    if (isHiddenId(original)) return original
    let id: string
    try {
      id = answers.get(original) ?? rename(original)
    } catch (cause) {
      throw wrapError('InvalidArgument', `rename threw for ${quote(original)}`, cause)
    }
    checkDocumentId(`What rename returns for ${quote(original)}`, id)
    answers.set(original, id)
    return id
  }
}

function renameAll(entries: readonly Entry[], rename: (id: string) => string): Entry[] {
  const renamed = new Map<string, Entry>()
  for (const { id: original, packed } of entries) {
    const id = rename(original)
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

export function applyPacked(replica: Replica, packed: Uint8Array): void {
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
