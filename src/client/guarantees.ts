// "Saved" and "synced" answer one question: has every edit that the app can see got there? An edit passes from a
// view to a replica, and from there to storage and to peers, so each answer here covers both steps.

import { type SdkError, wrapError } from '../base/errors.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { OpenDocuments } from './open-documents.ts'
import type { SessionAttachments } from './session-attachments.ts'
import type { SessionStatus } from './session-events.ts'

/** Resolves once every edit made so far is stored. */
export async function whenSaved(
  documents: OpenDocuments,
  store: () => DocumentStore | undefined,
): Promise<void> {
  const flush = async (): Promise<SdkError | undefined> => {
    const earlyEdits = documents.settle()
    if (earlyEdits) await earlyEdits
    const { unsaved } = documents
    await store()?.flush()
    return unsaved
  }
  // At once, since a `close` that follows must find the save under way. And again once the stack has unwound,
  // since a call from inside a transaction or an event comes before the store has heard of the edit.
  const [first, second] = await Promise.all([flush(), Promise.resolve().then(flush)])
  const unsaved = first ?? second
  if (!unsaved) return
  documents.acknowledge(unsaved)
  throw unsaved
}

/** `syncReplicas` resolves once a peer or a mailbox has stored what the replicas hold. Call this after `documents.settle()`. */
export async function whenSynced(documents: OpenDocuments, syncReplicas: () => Promise<void>): Promise<void> {
  const { unsaved } = documents
  await syncReplicas()
  if (!unsaved) return
  documents.acknowledge(unsaved)
  throw wrapError('SyncError', 'An edit can reach no peer', unsaved)
}

type Progress = Pick<SessionStatus, 'storage' | 'sync' | 'mailbox'>

/** `ofReplicas` is asked only after the edits of this very tick have reached them. */
export function progressOf(
  documents: OpenDocuments,
  files: SessionAttachments,
  ofReplicas: () => Progress,
): Progress {
  documents.commit()
  const { storage: ofDocuments, sync, mailbox } = ofReplicas()
  const storage = ofDocuments === 'saved' && files.isWriting ? 'saving' : ofDocuments
  const hasFailed = documents.unsaved !== undefined
  const isViewAhead = hasFailed || documents.hasEarlyEdits || files.isWriting
  return {
    sync: sync === 'synced' && (isViewAhead || !files.isSynced) ? 'syncing' : sync,
    mailbox: mailbox === 'saved' && isViewAhead ? 'saving' : mailbox,
    storage: hasFailed || storage === 'failed' ? 'failed' : documents.isLoading ? 'loading' : storage,
  }
}
