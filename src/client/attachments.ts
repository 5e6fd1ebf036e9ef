import type { Reference } from '../attachments/reference.ts'
import type { TransferOptions } from '../attachments/transfer.ts'
import { checkFunction, checkObject, checkString, invalidArgument, isBytes } from '../base/arguments.ts'
import { toWellFormed } from '../base/bytes.ts'
import { checkDocumentId } from '../storage/hidden-documents.ts'
import type { SessionState } from './session-state.ts'

/** The kind of reference that the app makes. Versions make others. */
const KIND = 'attachment'

/** Plain JSON, to put into a document. `name` and `type` are whatever its author wrote: treat them as text. */
export type AttachmentRef = {
  /** A hash of the content. */
  readonly id: string
  readonly size: number
  readonly name: string
  readonly type: string
}

/** Files that belong to a session's documents, and travel apart from their edits. Get it as `session.attachments`. */
export class Attachments {
  readonly #state: SessionState

  /** @internal */
  constructor(state: SessionState) {
    this.#state = state
  }

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Attachments'
  }

  /**
   * Stores up to 2 GiB, and keeps it for as long as the document refers to it. Resolves once it is stored. `name` and
   * `type` default to those of a `File`. Equal content is stored once.
   */
  async add(
    content: Blob | Uint8Array | ArrayBuffer,
    options: { documentId: string; name?: string; type?: string } & TransferOptions,
  ): Promise<AttachmentRef> {
    this.#state.checkWritable()
    const copy = snapshotOf(content)
    checkTransfer(options)
    const file: Partial<File> = isBytes(copy) ? {} : copy
    const { documentId, name = file.name ?? '', type = file.type ?? '' } = options
    checkDocumentId('documentId', documentId)
    checkString('name', name)
    checkString('type', type)
    const record = { kind: KIND, documentId, details: { name: toWellFormed(name), type: toWellFormed(type) } }
    const { files } = this.#state
    return toRef(await files.track(files.load().then((loaded) => loaded.add(copy, record, options))))
  }

  /**
   * Waits for a peer or a mailbox that has it, for as long as that takes. The `Blob` has the `type` that its author
   * gave, and a `Blob` URL of HTML or SVG runs as your origin if it is opened: see docs/attachments.md.
   */
  async get(id: string, options: TransferOptions = {}): Promise<Blob> {
    this.#checkId(id)
    checkTransfer(options)
    return (await this.#state.files.load()).readBlob(id, options)
  }

  /** Whether all of it is on this device. */
  async has(id: string): Promise<boolean> {
    this.#checkId(id)
    return (await this.#state.files.load()).has(id)
  }

  /** The references of one document, or of all, whether or not their bytes are here. Sorted by document and id. */
  async list(documentId?: string): Promise<(AttachmentRef & { readonly documentId: string })[]> {
    this.#state.checkOpen()
    if (documentId !== undefined) checkDocumentId('documentId', documentId)
    const { references } = await this.#state.files.load()
    return references
      .list({ kind: KIND, documentId })
      .map((it) => ({ ...toRef(it), documentId: it.documentId }))
  }

  /**
   * Ends the document's reference, on every peer, and resolves once that is stored. Bytes without any reference are
   * freed after seven days, or by `session.compact()`.
   */
  async remove(id: string, options: { documentId: string }): Promise<void> {
    this.#state.checkWritable()
    this.#checkId(id)
    checkObject('options', options)
    const { documentId } = options
    checkDocumentId('documentId', documentId)
    const { files } = this.#state
    await files.track(files.load().then((loaded) => loaded.remove({ kind: KIND, documentId, key: id })))
  }

  #checkId(id: unknown): void {
    this.#state.checkOpen()
    // The last character of 32 bytes in base64url holds only four bits.
    if (typeof id !== 'string' || !/^[\w-]{42}[AEIMQUYcgkosw048]$/.test(id)) {
      throw invalidArgument('id', 'the id of an attachment', id)
    }
  }
}

function toRef({ id, size, details: { name, type } }: Reference): AttachmentRef {
  return { id, size, name: typeof name === 'string' ? name : '', type: typeof type === 'string' ? type : '' }
}

/** The caller may reuse its buffer as soon as the call returns. The tags tell types apart in every realm. */
function snapshotOf(content: unknown): Blob | Uint8Array {
  const tag = Object.prototype.toString.call(content)
  if (isBytes(content)) return new Uint8Array(content)
  if (tag === '[object ArrayBuffer]') return new Uint8Array((content as ArrayBuffer).slice(0))
  if (tag === '[object Blob]' || tag === '[object File]') return content as Blob
  throw invalidArgument('content', 'a Blob, a File, a Uint8Array or an ArrayBuffer', content)
}

export function checkTransfer(options: TransferOptions): void {
  checkObject('options', options)
  const { signal, onProgress } = options
  if (onProgress !== undefined) checkFunction('onProgress', onProgress)
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    throw invalidArgument('signal', 'an AbortSignal', signal)
  }
}
