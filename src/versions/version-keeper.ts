// This file and all that it imports load on demand: at the first use, or when a session turns out to hold versions.

import type { Reference } from '../attachments/reference.ts'
import type { SessionFiles } from '../attachments/session-files.ts'
import { checkString, invalidArgument } from '../base/arguments.ts'
import { utf8 } from '../base/bytes.ts'
import { quote, SdkError } from '../base/errors.ts'
import { randomId } from '../base/random-id.ts'
import type { DocumentHandle } from '../documents/document-handle.ts'
import { ROOT_NAMES } from '../replica/kinds.ts'
import { detachedCopy, replicaOf } from './detached-copy.ts'
import { type DocumentAccess, restoreState, type Shown, stateOf } from './session-documents.ts'
import { type TextChange, textChanges } from './text-changes.ts'
import { type DocumentState, decodeVersion, encodeVersion } from './version-file.ts'
import {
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
    const details = { name, author: this.#owner.userName(), savedAt, order: this.#lastOrder }
    const key = randomId(runtime)
    const kept = this.#files.references
      .list({ kind: 'attachment', documentId })
      .map((it) => ({ ...it, kind: KEPT_ATTACHMENT, key: `${key}/${it.key}` }))

    const bytes = encodeVersion(await stateOf(this.#owner, documentId, shown))
    const record = await this.#files.add(bytes, { kind: VERSION, documentId, key, details })
    if (kept.length > 0) await this.#files.refer(kept)
    return versionOf(record)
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
    const textOf = ({ updates }: DocumentState) => replicaOf(updates).doc.get(ROOT_NAMES[kind])
    return textChanges(textOf(state), textOf(await stateOf(this.#owner, record.documentId)))
  }

  async restore(versionId: string, signal: AbortSignal | undefined): Promise<void> {
    const { record, state } = await this.#fetch(versionId, signal)
    const { documentId, key } = record
    const held = new Set(this.#files.references.list({ kind: 'attachment', documentId }).map((it) => it.key))
    const removed = this.#keptBy(record)
      .map((it) => ({ ...it, kind: 'attachment', key: it.key.slice(key.length + 1) }))
      .filter((it) => !held.has(it.key))
    if (removed.length > 0) await this.#files.refer(removed)
    await restoreState(this.#owner, documentId, state, signal)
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

  async #fetch(
    versionId: string,
    signal: AbortSignal | undefined,
  ): Promise<{ record: Reference; state: DocumentState }> {
    const record = this.#find(versionId)
    if (!record) {
      const reasons = 'It was removed, its document was deleted, or it has not arrived yet'
      throw new SdkError('DocumentNotFound', `There is no version ${quote(versionId)}. ${reasons}`)
    }
    return {
      record,
      state: decodeVersion(await this.#files.readBytes(record.id, { signal })),
    }
  }
}
