// This file and all that it imports load on demand: at the first use, or when a session turns out to hold versions.

import * as Y from 'yjs'
import type { Reference } from '../attachments/reference.ts'
import type { SessionFiles } from '../attachments/session-files.ts'
import { checkString, invalidArgument } from '../base/arguments.ts'
import { toWellFormed, utf8 } from '../base/bytes.ts'
import { quote, SdkError } from '../base/errors.ts'
import { randomId } from '../base/random-id.ts'
import type { DocumentHandle } from '../documents/document-handle.ts'
import { ROOT_NAMES } from '../replica/kinds.ts'
import type { Replica } from '../replica/replica.ts'
import { detachedCopy, replicaOf } from './detached-copy.ts'
import { type DocumentAccess, restoreState, type Shown, stateOf, withDocument } from './session-documents.ts'
import { type TextChange, textChanges } from './text-changes.ts'
import { type DocumentState, decodeVersion, encodeVersion } from './version-file.ts'
import {
  ATTACHMENT,
  KEPT_ATTACHMENT,
  keyOf,
  oldestFirst,
  orderOf,
  VERSION,
  type Version,
  versionOf,
} from './version-records.ts'

const MAX_NAME_BYTES = 1024

export interface KeeperOwner extends DocumentAccess {
  userName(): string
}

/** The versions of one session. `Versions` in client/ says what each method guarantees. */
export class VersionKeeper {
  readonly #owner: KeeperOwner
  readonly #files: SessionFiles
  /** A version is listed only once it is stored, and the next may be saved before that. */
  #lastOrder = 0

  constructor(owner: KeeperOwner) {
    this.#owner = owner
    this.#files = owner.files
  }

  async save(documentId: string, name: string, shown: Shown | undefined): Promise<Version> {
    if (utf8(name).length > MAX_NAME_BYTES)
      throw invalidArgument('name', `at most ${MAX_NAME_BYTES} UTF-8 bytes`, name)
    const { runtime } = this.#files
    const savedAt = Math.floor(runtime.now())
    const highest = this.#recordsOf(documentId).reduce(
      (max, it) => Math.max(max, orderOf(it)),
      this.#lastOrder,
    )
    this.#lastOrder = Math.max(savedAt, highest + 1)
    const details = {
      name: toWellFormed(name),
      author: this.#owner.userName(),
      savedAt,
      order: this.#lastOrder,
    }
    const key = randomId(runtime)
    const kept = this.#files.references
      .list({ kind: ATTACHMENT, documentId })
      .map((it) => ({ ...it, kind: KEPT_ATTACHMENT, key: `${key}/${it.key}` }))

    // The document may lose an attachment, and `compact` free it, before the version refers to it.
    const releases = kept.map(({ id }) => this.#files.collector.use(id))
    try {
      const bytes = encodeVersion(await stateOf(this.#owner, documentId, shown))
      await this.#files.adopt(kept)
      return versionOf(await this.#files.add(bytes, { kind: VERSION, documentId, key, details }, {}, kept))
    } finally {
      for (const release of releases) release()
    }
  }

  list(documentId: string): Version[] {
    return this.#recordsOf(documentId).sort(oldestFirst).map(versionOf)
  }

  async read(versionId: string, signal: AbortSignal | undefined): Promise<DocumentHandle> {
    const { record, state } = await this.#fetch(versionId, signal)
    return detachedCopy(record.documentId, state, this.#files.runtime)
  }

  async compare(versionId: string, signal: AbortSignal | undefined): Promise<TextChange[]> {
    const { record, state } = await this.#fetch(versionId, signal)
    const { kind } = state
    if (kind !== 'text' && kind !== 'richText') {
      const problem = `Only text and rich text can be compared, and ${quote(record.documentId)} is ${kind}`
      throw new SdkError('InvalidArgument', `${problem}. Use read() to get the version's content`)
    }
    // `doc.get` would add the root to a `Y.Doc` that may be the app's.
    const textOf = ({ doc }: Replica) => doc.share.get(ROOT_NAMES[kind]) ?? new Y.AbstractType()
    const before = textOf(replicaOf(state.updates))
    return withDocument(this.#owner, record.documentId, ({ replica }) => textChanges(before, textOf(replica)))
  }

  async restore(versionId: string, signal: AbortSignal | undefined): Promise<void> {
    const { record, state } = await this.#fetch(versionId, signal)
    const wanted = replicaOf(state.updates)
    await this.#files.adopt(this.#keptBy(record))
    await withDocument(this.#owner, record.documentId, (document) => {
      signal?.throwIfAborted()
      restoreState(document, wanted, this.#files.runtime)
      this.#giveBackAttachments(record)
    })
  }

  async remove(versionId: string): Promise<void> {
    const record = this.#find(versionId)
    // A removal that storage has refused is no longer listed, and must still be stored.
    await this.#files.remove(...(record ? [record, ...this.#keptBy(record)] : []))
  }

  #recordsOf(documentId: string): Reference[] {
    return this.#files.references.list({ kind: VERSION, documentId })
  }

  #keptBy({ documentId, key }: Reference): Reference[] {
    const kept = this.#files.references.list({ kind: KEPT_ATTACHMENT, documentId })
    return kept.filter((it) => it.key.startsWith(`${key}/`))
  }

  #find(versionId: string): Reference | undefined {
    checkString('versionId', versionId)
    const records = this.#files.references.list({ kind: VERSION, key: keyOf(versionId) })
    return records.find((it) => versionOf(it).id === versionId)
  }

  #giveBackAttachments(record: Reference): void {
    const { references } = this.#files
    const held = new Set(
      references.list({ kind: ATTACHMENT, documentId: record.documentId }).map((it) => it.key),
    )
    for (const kept of this.#keptBy(record)) {
      const key = kept.key.slice(record.key.length + 1)
      if (!held.has(key)) references.add({ ...kept, kind: ATTACHMENT, key })
    }
  }

  /** Nobody keeps the content of a version that is gone, so that ends the wait for it too. */
  async #fetch(
    versionId: string,
    signal: AbortSignal | undefined,
  ): Promise<{ record: Reference; state: DocumentState }> {
    const record = this.#find(versionId)
    if (!record) throw versionNotFound(versionId)
    signal?.throwIfAborted()
    const waiting = new AbortController()
    const onAbort = (): void => waiting.abort(signal?.reason)
    signal?.addEventListener('abort', onAbort)
    const unsubscribe = this.#files.references.subscribe((ids) => {
      if (ids.includes(record.id) && !this.#find(versionId)) waiting.abort(versionNotFound(versionId))
    })
    try {
      return {
        record,
        state: decodeVersion(await this.#files.readBytes(record.id, { signal: waiting.signal })),
      }
    } finally {
      unsubscribe()
      signal?.removeEventListener('abort', onAbort)
    }
  }
}

function versionNotFound(versionId: string): SdkError {
  const reasons = 'It was removed, its document was deleted, or it has not arrived yet'
  return new SdkError('DocumentNotFound', `There is no version ${quote(versionId)}. ${reasons}`)
}
