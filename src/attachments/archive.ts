// The attachments in an export, which docs/storage.md describes.

import type { Reader } from '../base/binary.ts'
import { Writer } from '../base/binary.ts'
import { fromBase64Url, NO_BYTES, toBase64Url } from '../base/bytes.ts'
import { SdkError } from '../base/errors.ts'
import { MAX_ATTACHMENT_BYTES } from '../base/limits.ts'
import { Replica } from '../replica/replica.ts'
import {
  applyPacked,
  type Backup,
  type Entry,
  encodeDocuments,
  prepareImport,
  writeBackup,
} from '../storage/backup.ts'
import { isHiddenId } from '../storage/hidden-documents.ts'
import { inParallel } from '../storage/pacer.ts'
import type { Collector } from './collector.ts'
import { type Content, describeContent } from './content.ts'
import { type FilesContext, PARALLEL_CHUNKS } from './context.ts'
import { chunkOffset, chunkParts, HASH_BYTES, type Manifest } from './manifest.ts'
import { decodeReference, type Reference, ROOT_NAME } from './reference.ts'
import type { Transfer } from './transfer.ts'

export interface StoredFile {
  readonly manifest: Manifest
  readonly content: Content
}

interface Files extends FilesContext {
  readonly collector: Collector
  keep(files: readonly StoredFile[], transfer: Transfer, refer: () => Promise<void>): Promise<void>
}

/** Every document, and every referenced attachment that is on this device. Those that are not are reported. */
export async function exportWithAttachments(files: Files): Promise<Uint8Array> {
  const { store, chunks, references, collector, report } = files
  const releases = new Map<string, () => void>()
  const holdReferenced = (): void => {
    for (const id of references.ids()) if (!releases.has(id)) releases.set(id, collector.use(id))
  }
  try {
    // References may come and go while documents are encoded, and the export must have the bytes of all that it has.
    holdReferenced()
    const documents = await encodeDocuments(store)
    holdReferenced()
    await chunks.look(releases.keys())
    const ids = [...releases.keys()].filter((id) => chunks.isWhole(id)).sort()
    const sizes = new Map(ids.map((id) => [id, chunks.holding(id).size ?? 0]))
    const absent = [...releases.keys()].filter((id) => !sizes.has(id))
    if (absent.length > 0) {
      const what = `The export lacks ${absent.length} of ${releases.size} attachments and versions, such as ${absent[0]}`
      report(
        new SdkError('SyncError', `${what}, since they are not on this device. Get them, and export again`),
      )
    }
    return await writeBackup(store, documents, sizes.size > 0 ? layOut(files, sizes) : undefined)
  } finally {
    for (const release of releases.values()) release()
  }
}

/** Changes nothing unless the whole file is sound. Bytes are stored before their references. */
export async function importWithAttachments(
  files: Files,
  { entries, attachments }: Backup,
  rename: (id: string) => string,
  transfer: Transfer,
): Promise<void> {
  const { store, references, runtime } = files
  const contents: StoredFile[] = []
  for (const { id, content } of attachments ? readAttachments(attachments) : []) {
    const manifest = await describeContent(runtime, content, transfer)
    if (manifest.id !== id)
      throw new SdkError('SerializationError', `Attachment ${id} in the export fails its hash`)
    contents.push({ manifest, content })
  }
  const importExcept = await prepareImport(store, entries, rename)
  const deletedInFile = new Set(entries.filter(({ packed }) => packed.length === 0).map(({ id }) => id))
  const copies: Reference[] = []
  const copied = entries.filter((entry) => {
    const own = referencesIn(entry).filter(({ documentId }) => !deletedInFile.has(documentId))
    // A history of references can be merged only as it is, and only into a document that still exists.
    if (!store.info(entry.id)?.deleted && own.every(({ documentId }) => rename(documentId) === documentId))
      return false
    for (const reference of own) copies.push({ ...reference, documentId: rename(reference.documentId) })
    return own.length > 0
  })
  await files.keep(contents, transfer, async () => {
    await importExcept(copied.map(({ id }) => id))
    const placeOf = ({ kind, documentId, key }: Reference): string => JSON.stringify([kind, documentId, key])
    const present = new Set(references.list().map(placeOf))
    for (const copy of copies) {
      if (!present.has(placeOf(copy)) && !store.info(copy.documentId)?.deleted) references.add(copy)
    }
  })
}

/** Throws an `SdkError` if the section is malformed. */
export function readAttachments(reader: Reader): { id: string; content: Uint8Array }[] {
  const attachments = reader.list(Number.MAX_SAFE_INTEGER, () => ({
    id: toBase64Url(reader.raw(HASH_BYTES)),
    content: reader.bytes(MAX_ATTACHMENT_BYTES),
  }))
  reader.end()
  return attachments
}

function layOut({ chunks }: Files, sizes: ReadonlyMap<string, number>): Parameters<typeof writeBackup>[2] {
  const count = new Writer().uint(sizes.size).finish()
  let length = count.length
  const places = [...sizes].map(([id, size]) => {
    const head = new Writer()
      .raw(fromBase64Url(id) ?? NO_BYTES)
      .uint(size)
      .finish()
    length += head.length + size
    return { id, size, head, start: length - size }
  })
  const fill = async (section: Uint8Array): Promise<void> => {
    section.set(count)
    for (const { id, size, head, start } of places) {
      section.set(head, start - head.length)
      await inParallel(chunkParts(size), PARALLEL_CHUNKS, async (part) => {
        const chunk = await chunks.read(id, part)
        if (!chunk)
          throw new SdkError('StorageError', `Attachment ${id} can't be exported: part of it is lost`)
        section.set(chunk, start + chunkOffset(part))
      })
    }
  }
  return { length, fill }
}

/** Call it only for an entry that has been checked. */
function referencesIn({ id, packed }: Entry): Reference[] {
  if (!isHiddenId(id) || packed.length === 0) return []
  const replica = new Replica((error) => {
    throw error
  })
  applyPacked(replica, packed)
  return [...replica.doc.getMap(ROOT_NAME).values()].flatMap((value) => decodeReference(value) ?? [])
}
