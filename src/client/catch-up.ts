import { quote, SdkError } from '../base/errors.ts'
import type { DocumentStore } from '../storage/document-store.ts'
import type { SessionState } from './session-state.ts'

/** Resolves to true once this device has what the source had, or to false once it is clear that it isn't there. */
type Source = (state: SessionState, documentId: string | undefined) => Promise<boolean>

/** Every place that edits come from. All are waited for, and any one that was there makes the result `synced`. */
const SOURCES: readonly Source[] = [fromPeers, fromMailboxes]

/** Resolves once the session has what its sources had, and its open documents show that. */
export async function whenCaughtUp(
  state: SessionState,
  documentId: string | undefined,
): Promise<'synced' | 'alone'> {
  const store = await state.settledStore()
  const wereThere = await Promise.all(SOURCES.map((source) => source(state, documentId)))
  // An app fills a document that is still empty now, so what this device has stored must show too.
  await state.documents.whenLoaded(documentId)
  await checkReadable(store, documentId)
  return wereThere.includes(true) ? 'synced' : 'alone'
}

async function checkReadable(store: DocumentStore, documentId: string | undefined): Promise<void> {
  await store.listed()
  const { unreadableId } = store
  if (unreadableId === undefined) return
  if (documentId === undefined) {
    throw new SdkError('StorageError', `Document ${quote(unreadableId)} can't be read from our own storage`)
  }
  const lease = store.lease(documentId)
  await lease.loaded.finally(() => lease.release())
}

async function fromPeers(state: SessionState, documentId: string | undefined): Promise<boolean> {
  try {
    await state.client.network.parts()
  } catch (error) {
    // A page that was opened offline may lack the networking code. The session has reported that.
    if (error instanceof SdkError && error.code === 'NetworkError') return false
  }
  return (await state.settledNetwork()).catchUp(documentId)
}

/** A mailbox can't tell documents apart, so this waits for all of them. */
async function fromMailboxes({ mailboxes, client }: SessionState): Promise<boolean> {
  return (await mailboxes?.loaded())?.whenFetched(client.settings.sync.syncTimeoutMs) ?? false
}
