import { checkObject, checkString } from '../base/arguments.ts'
import { Emitter } from '../base/emitter.ts'
import type { CollaborativeDoc } from '../documents/document-handle.ts'
import { checkDocumentId } from '../storage/hidden-documents.ts'
import type { TextChange } from '../versions/text-changes.ts'
import type { VersionKeeper } from '../versions/version-keeper.ts'
import type { Version } from '../versions/version-records.ts'
import { checkTransfer } from './attachments.ts'
import { versionCode } from './on-demand-code.ts'
import type { SessionState } from './session-state.ts'

/**
 * Named states of a session's documents, which replicate as attachments do. Get it as `session.versions`. `read`,
 * `compare` and `restore` wait for a device that has the version's content, until `signal` aborts, and reject with
 * `DocumentNotFound` for a version that isn't listed, or is removed meanwhile.
 */
export class Versions {
  readonly #state: SessionState
  readonly #changes: Emitter<void>
  #keeper: VersionKeeper | undefined

  /** @internal Keeps Vue from wrapping it in a proxy, which would hide its private fields. */
  get [Symbol.toStringTag](): string {
    return 'Versions'
  }

  /** @internal */
  constructor(state: SessionState) {
    this.#state = state
    this.#changes = new Emitter(state.report)
    state.files.whenLoaded(({ references }) => {
      let known = ''
      const check = (): void => {
        const before = known
        known = references
          .list({ kind: 'version' })
          .map(({ documentId, key }) => documentId + key)
          .join()
        if (known === before) return
        // The code is then here should the network go. If this fails, the call that needs it tries again and says so.
        versionCode.load().catch(() => {})
        this.#changes.emit()
      }
      references.subscribe(check)
      check()
    })
  }

  /**
   * Saves what the document holds at the call or, if it is closed or loading, once it has been read. Resolves once that
   * is stored. Whoever joins the session can read it, also after its text has left the document.
   */
  async save(documentId: string, options: { name?: string } = {}): Promise<Version> {
    this.#state.checkWritable()
    checkDocumentId('documentId', documentId)
    checkObject('options', options)
    const { name = '' } = options
    checkString('name', name)
    const view = this.#state.documents.get(documentId)?.view
    const shown =
      view && !view.isLoading ? { loaded: view.loaded, kind: view.kind, updates: view.state() } : undefined
    return this.#state.files.track(this.#load().then((keeper) => keeper.save(documentId, name, shown)))
  }

  /** Oldest first, and in the same order on every peer. */
  async list(documentId: string): Promise<Version[]> {
    checkDocumentId('documentId', documentId)
    return (await this.#load()).list(documentId)
  }

  /** A document of the same kind that belongs to no session. `Doc` is not checked at run time. */
  async read<Doc extends CollaborativeDoc = CollaborativeDoc>(
    versionId: string,
    options: { signal?: AbortSignal } = {},
  ): Promise<Doc> {
    checkTransfer(options)
    const copy: CollaborativeDoc = await (await this.#load()).read(versionId, options.signal)
    return copy as Doc
  }

  /** How the text of a text or rich text document has changed since the version. Marks are not compared. */
  async compare(versionId: string, options: { signal?: AbortSignal } = {}): Promise<TextChange[]> {
    checkTransfer(options)
    return (await this.#load()).compare(versionId, options.signal)
  }

  /**
   * Makes one ordinary edit of the difference, so that peers' concurrent edits elsewhere survive. If the document is
   * open, `undo()` takes it back. Resolves once the edit is made.
   */
  async restore(versionId: string, options: { signal?: AbortSignal } = {}): Promise<void> {
    this.#state.checkWritable()
    checkTransfer(options)
    await (await this.#load()).restore(versionId, options.signal)
  }

  /** On every peer. It is safe to repeat, and resolves once the removal is stored. */
  async remove(versionId: string): Promise<void> {
    this.#state.checkWritable()
    await this.#state.files.track(this.#load().then((keeper) => keeper.remove(versionId)))
  }

  /** Hears when `list` may give something else, for any document. */
  subscribe(listener: () => void): () => void {
    return this.#changes.subscribe(listener)
  }

  async #load(): Promise<VersionKeeper> {
    const state = this.#state
    const [files, code] = await Promise.all([state.files.load(), versionCode.code ?? versionCode.load()])
    this.#keeper ??= new code.VersionKeeper({
      files,
      documents: state.documents,
      checkOpen: () => state.checkOpen(),
      userName: () => state.presence.awareness.localUserName,
    })
    return this.#keeper
  }
}
