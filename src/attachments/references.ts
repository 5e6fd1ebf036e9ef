import * as Y from 'yjs'
import { Emitter } from '../base/emitter.ts'
import { type ReportError, SdkError } from '../base/errors.ts'
import { MAX_REFERENCES } from '../base/limits.ts'
import { randomId } from '../base/random-id.ts'
import { type Cancel, type Runtime, randomUint32 } from '../base/runtime.ts'
import { documentDeleted } from '../replica/kinds.ts'
import { applyUpdate } from '../replica/update.ts'
import type { DocumentLease, DocumentStore } from '../storage/document-store.ts'
import {
  decodeReference,
  encodeReference,
  matches,
  type Reference,
  type ReferenceFilter,
  ROOT_NAME,
  referencesDocumentId,
} from './reference.ts'

export type { Reference }

/** 72 random bits: writers that never hear of each other don't pick the same. */
const ENTRY_KEY_LENGTH = 12

interface Opened {
  readonly id: string
  readonly lease: DocumentLease
  /** Follows the replica, and tells which entries each update changed. */
  readonly ydoc: Y.Doc
  readonly unsubscribe: Cancel
}

/**
 * A session's references. Every `add` makes an entry of its own, and `remove` deletes only the entries that it has
 * seen. So a reference that one peer adds while another removes it stays.
 */
export class References {
  readonly #store: DocumentStore
  readonly #runtime: Runtime
  readonly #readOnly: boolean
  readonly #changes: Emitter<string[]>
  readonly #entries = new Map<string, Reference>()
  /** The same entries, by the id of their bytes. */
  readonly #byId = new Map<string, Set<Reference>>()
  readonly #unsubscribe: Cancel
  #opened: Opened
  #isClosed = false

  /** The store must have been listed. */
  constructor(store: DocumentStore, runtime: Runtime, readOnly: boolean, report: ReportError) {
    this.#store = store
    this.#runtime = runtime
    this.#readOnly = readOnly
    this.#changes = new Emitter(report)
    this.#opened = this.#open()
    this.#unsubscribe = store.subscribe((event) => {
      if (event.type === 'deleted') this.#onDeleted(event.id)
    })
  }

  /** Some entry waits for a missing one, so more may be referenced than is known. */
  get isWaiting(): boolean {
    return this.#opened.lease.replica.isWaiting
  }

  /** Resolves once all that storage was last seen to hold has been read. Rejects with a `StorageError`. */
  async loaded(): Promise<void> {
    const lease = this.#store.lease(this.#opened.id)
    await lease.loaded.finally(() => lease.release())
  }

  /** Calls `listener` with the ids of the bytes whose references have changed. */
  subscribe(listener: (ids: string[]) => void): Cancel {
    return this.#changes.subscribe(listener)
  }

  isReferenced(id: string): boolean {
    return [...(this.#byId.get(id) ?? [])].some((reference) => this.#isLive(reference))
  }

  /** The ids of all bytes that are referenced. */
  ids(): string[] {
    return [...this.#byId.keys()].filter((id) => this.isReferenced(id))
  }

  /** One for each kind, document and key, in an order that all peers share. */
  list(filter: ReferenceFilter = {}): Reference[] {
    const named = this.#find(filter)
      .filter(([, reference]) => this.#isLive(reference))
      .sort(byFirst)
      .map(([, it]): [string, Reference] => [JSON.stringify([it.documentId, it.key, it.kind]), it])
    return [...new Map(named)].sort(byFirst).map(([, reference]) => reference)
  }

  /** Throws if `add` would refuse a reference of this document. */
  checkRoomFor(documentId: string): void {
    if (this.#store.info(documentId)?.deleted) throw documentDeleted(documentId)
    if (this.#entries.size < MAX_REFERENCES) return
    throw new SdkError('LimitExceeded', `A session holds at most ${MAX_REFERENCES} attachments and versions`)
  }

  /** It replaces the reference of the same kind, document and key. */
  add(reference: Reference): void {
    const { kind, documentId, key } = reference
    this.checkRoomFor(documentId)
    this.#edit((map) => {
      for (const [entryKey] of this.#find({ kind, documentId, key })) map.delete(entryKey)
      map.set(randomId(this.#runtime, ENTRY_KEY_LENGTH), encodeReference(reference))
    })
  }

  remove(filter: ReferenceFilter): void {
    this.#delete(this.#find(filter))
  }

  /** The references of deleted documents count for nothing, but their names are deleted content. */
  dropThoseOfDeletedDocuments(): void {
    if (!this.#readOnly) this.#delete([...this.#entries].filter(([, reference]) => !this.#isLive(reference)))
  }

  close(): void {
    this.#isClosed = true
    this.#unsubscribe()
    this.#opened.unsubscribe()
    this.#opened.lease.release()
  }

  #isLive({ documentId }: Reference): boolean {
    return !this.#store.info(documentId)?.deleted
  }

  #find(filter: ReferenceFilter): [string, Reference][] {
    const found: [string, Reference][] = []
    for (const entry of this.#entries) if (matches(entry[1], filter)) found.push(entry)
    return found
  }

  #delete(entries: readonly [string, Reference][]): void {
    this.#edit((map) => {
      for (const [entryKey] of entries) map.delete(entryKey)
    })
  }

  #edit(change: (map: Y.Map<unknown>) => void): void {
    if (this.#isClosed) throw new SdkError('InvalidArgument', 'The session is closed')
    const { ydoc, lease } = this.#opened
    const updates: Uint8Array[] = []
    const collect = (bytes: Uint8Array): void => void updates.push(bytes)
    ydoc.on('update', collect)
    ydoc.transact(() => change(ydoc.getMap(ROOT_NAME)))
    ydoc.off('update', collect)
    for (const bytes of updates) lease.replica.apply({ encoding: 1, bytes }, 'app')
  }

  #open(): Opened {
    const id = referencesDocumentId((candidate) => this.#store.info(candidate)?.deleted)
    const lease = this.#store.lease(id)
    const { replica } = lease
    const ydoc = new Y.Doc()
    ydoc.clientID = randomUint32(this.#runtime)
    const map = ydoc.getMap<unknown>(ROOT_NAME)
    map.observe(({ keysChanged }) => this.#take([...keysChanged], (entryKey) => map.get(entryKey)))
    if (!replica.isEmpty) for (const update of replica.state().slice(0, 1)) applyUpdate(ydoc, update)
    const unsubscribe = replica.subscribe(({ changes }) => {
      if (!changes.isEmpty) applyUpdate(ydoc, changes.encode(replica.doc))
    })
    return { id, lease, ydoc, unsubscribe }
  }

  #take(entryKeys: readonly string[], valueAt: (entryKey: string) => unknown): void {
    const ids = new Set<string>()
    for (const entryKey of entryKeys) {
      const [before, now] = [this.#entries.get(entryKey), decodeReference(valueAt(entryKey))]
      if (before) {
        this.#entries.delete(entryKey)
        this.#byId.get(before.id)?.delete(before)
        if (this.#byId.get(before.id)?.size === 0) this.#byId.delete(before.id)
        ids.add(before.id)
      }
      if (now) {
        this.#entries.set(entryKey, now)
        this.#byId.set(now.id, (this.#byId.get(now.id) ?? new Set()).add(now))
        ids.add(now.id)
      }
    }
    this.#announce([...ids])
  }

  /** A moment later, so that no listener runs inside a Yjs transaction. */
  #announce(ids: string[]): void {
    if (ids.length === 0) return
    queueMicrotask(() => {
      if (!this.#isClosed) this.#changes.emit(ids)
    })
  }

  #onDeleted(documentId: string): void {
    if (documentId !== this.#opened.id) {
      this.#announce(this.#find({ documentId }).map(([, { id }]) => id))
      return
    }
    const rescued = [...this.#entries]
    this.#opened.unsubscribe()
    this.#opened.lease.release()
    this.#take([...this.#entries.keys()], () => undefined)
    this.#opened = this.#open()
    if (this.#readOnly) return
    this.#edit((map) => {
      for (const [entryKey, reference] of rescued) map.set(entryKey, encodeReference(reference))
    })
  }
}

function byFirst([a]: [string, unknown], [b]: [string, unknown]): number {
  return a < b ? -1 : 1
}
