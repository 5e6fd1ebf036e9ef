import * as Y from 'yjs'
import { invalidArgument } from '../base/arguments.ts'
import { type SdkError, toSdkError } from '../base/errors.ts'
import type { JsonObject } from '../base/json.ts'
import type { DocumentHandle } from '../documents/document-handle.ts'
import { Container } from '../documents/json/container.ts'
import { JsonDoc } from '../documents/json/json-doc.ts'
import { RecordSet } from '../documents/json/record-set.ts'
import { plainText } from '../documents/text/positions.ts'
import { TextHandle } from '../documents/text/text-handle.ts'
import { keepsHistory } from '../replica/kept-history.ts'
import { type DocumentKind, ROOT_NAMES } from '../replica/kinds.ts'
import { applyUpdate, ownCopy, type Update } from '../replica/update.ts'
import { BatchReader } from '../storage/batch-reader.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import { checkDocumentId } from '../storage/hidden-documents.ts'
import type { SessionState } from './session-state.ts'

/** What `Session.readDocs` gives for one document. It is a copy: it follows no edit, and editing it changes nothing. */
export type DocumentContent =
  | { readonly id: string; readonly kind: 'text' | 'richText'; readonly content: string }
  | { readonly id: string; readonly kind: 'json'; readonly content: JsonObject }
  | { readonly id: string; readonly kind: 'yjs'; readonly content: Y.Doc }

/** Each id once. A string is iterable too, and would be taken for one id for each letter. */
export function checkIds(ids: unknown): string[] {
  if (typeof ids !== 'object' || ids === null || !(Symbol.iterator in ids)) {
    throw invalidArgument('ids', 'an array or another iterable of ids', ids)
  }
  return [...new Set(ids as Iterable<unknown>)].map((id) => {
    checkDocumentId('Each of ids', id)
    return id
  })
}

/** See `Session.readDocs`. Each document is decoded when its turn comes, so none is older than the last event. */
export async function* readDocuments(
  session: SessionState,
  listIds: () => readonly string[] | Promise<readonly string[]>,
): AsyncGenerator<DocumentContent, void, undefined> {
  const store = await session.settledStore()
  await store.listed()
  const ids = await listIds()
  const batches = new BatchReader(store.records, ids)
  let failure: SdkError | undefined
  for (const [index, id] of ids.entries()) {
    let found: DocumentContent | undefined
    try {
      await batches.prepare(index)
      found = await store.pacer.run(() => {
        const handle = session.documents.loadedHandle(id)
        // A document's first edit may be of this tick, and the store must know of it.
        handle?.view.link.commit()
        const kind = kindOf(store, id)
        if (!kind) return undefined
        return (
          readHandle(handle, kind) ??
          batches.take(id, (updates) => decode(id, kind, updates)) ??
          readByLoading(store, id)
        )
      })
    } catch (cause) {
      failure ??= toSdkError('StorageError', 'A document could not be read', cause)
    }
    session.checkOpen()
    if (found) yield found
  }
  if (failure) throw failure
}

/** Undefined if the document is deleted, or has no content here. */
function kindOf(store: DocumentStore, id: string): DocumentKind | undefined {
  return store.info(id)?.kinds[0]
}

/** An open document has its content at hand, which saves decoding it again after each keystroke. */
function readHandle(handle: DocumentHandle | undefined, kind: DocumentKind): DocumentContent | undefined {
  if (handle instanceof JsonDoc && kind === 'json') return { id: handle.id, kind, content: handle.root() }
  if (handle instanceof TextHandle && (kind === 'text' || kind === 'richText') && kind === handle.view.kind) {
    return { id: handle.id, kind, content: handle.getText() }
  }
  return undefined
}

async function readByLoading(store: DocumentStore, id: string): Promise<DocumentContent | undefined> {
  const { replica, loaded, release } = store.lease(id)
  try {
    await loaded
    if (replica.isPreloaded) {
      // Its records are still untried. If one is bad they are loaded again, and the next lease waits for that.
      replica.checkPreloaded()
      return await readByLoading(store, id)
    }
    return await store.pacer.run(() => {
      replica.catchUp()
      const kind = kindOf(store, id)
      return kind && decode(id, kind, replica.history())
    })
  } finally {
    release()
  }
}

function decode(id: string, kind: DocumentKind, updates: readonly Update[]): DocumentContent {
  const doc: Y.Doc = new Y.Doc({ guid: id, gcFilter: () => !keepsHistory(doc) })
  doc.transact(() => {
    // Yjs hands out views of an update's bytes, which the app must not be able to change in the replica.
    for (const update of updates) applyUpdate(doc, ownCopy(update))
  })
  if (kind === 'yjs') return { id, kind, content: doc }
  if (kind !== 'json') return { id, kind, content: plainText(doc.getText(ROOT_NAMES[kind])) }
  const records = new RecordSet(doc)
  records.catchUp()
  return { id, kind, content: Container.root(records).value() as JsonObject }
}
