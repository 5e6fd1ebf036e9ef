import type { Client, SdkError, Session } from 'reconverge'
import type * as Y from 'yjs'
import { DOCUMENT_IDS, type Editor, type Opened, openDocument } from './documents.ts'

export interface Edit {
  readonly documentId: string
  readonly token: string
  readonly removes: boolean
}

/** One run of one peer's app, which edits through the kit's handles. */
export class Actor {
  readonly client: Client
  readonly session: Session
  /** Made in this run. */
  readonly edits: Edit[] = []
  /** Each `Y.Doc` that a handle has had in this run, with its document's id. */
  readonly views = new Map<Y.Doc, string>()
  /** What the app itself saw go wrong. */
  readonly problems: string[] = []
  /** Others may still hold claims about an earlier run under the same peer id. */
  readonly reusesId: boolean
  documentIds = DOCUMENT_IDS
  /** Adds to the steps that a failure prints. */
  note: (what: string) => void
  readonly #open = new Map<string, Opened>()
  readonly #loaded = new WeakSet<Opened>()

  constructor(client: Client, reusesId = false) {
    this.client = client
    this.reusesId = reusesId
    this.session = client.getSession('random') ?? client.createSession('random')
  }

  isOpen(id: string) {
    return this.#open.has(id)
  }

  open(id: string) {
    if (!this.isOpen(id)) {
      const opened = this.openDocument(id)
      // A failing disk rejects this, and the session reports that too.
      opened.loaded.then(
        () => this.#loaded.add(opened),
        () => {},
      )
      this.#open.set(id, opened)
      this.views.set(opened.ydoc, id)
    }
    return this.#open.get(id)
  }

  edit(id: string, edits: (editor: Editor) => void) {
    edits(this.open(id).editor)
  }

  close(id: string) {
    if (this.#open.delete(id)) this.session.closeDoc(id)
  }

  /** Undefined unless the document is open and loaded. */
  peek(id: string) {
    const opened = this.#open.get(id)
    return this.#loaded.has(opened) ? opened : undefined
  }

  async readAll() {
    for (const id of this.documentIds) this.close(id)
    await Promise.all(this.documentIds.map((id) => this.open(id).loaded))
    return Object.fromEntries(this.documentIds.map((id) => [id, this.open(id).editor.contents()]))
  }

  /** Whether the app's own edits have earned it this error. */
  expects(_error: SdkError) {
    return false
  }

  /** Undoes whatever the app did that keeps its edits from being saved. */
  tidyUp() {}

  protected openDocument(id: string) {
    return openDocument(this.session, id)
  }

  /** For a handle that the session is to close by itself. */
  protected forget(id: string, opened: Opened) {
    if (this.#open.get(id) === opened) this.#open.delete(id)
  }
}
