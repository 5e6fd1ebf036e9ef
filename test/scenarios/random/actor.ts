import type { Client, Session } from 'reconverge'
import { DOCUMENT_IDS, type DocumentId, type Editor, openEditor } from './documents.ts'

export interface Edit {
  readonly documentId: DocumentId
  readonly token: string
  readonly removes: boolean
}

/** One run of one peer's app. */
export class Actor {
  readonly client: Client
  readonly session: Session
  /** Made in this run. */
  readonly edits: Edit[] = []
  /** Others may still hold claims about an earlier run under the same peer id. */
  readonly reusesId: boolean
  readonly #editors = new Map<DocumentId, { editor: Editor; loaded: boolean }>()

  constructor(client: Client, reusesId = false) {
    this.client = client
    this.reusesId = reusesId
    this.session = client.createSession('random')
  }

  open(id: DocumentId) {
    let entry = this.#editors.get(id)
    if (!entry) {
      const opened = { editor: openEditor(this.session, id), loaded: false }
      // A failing disk rejects this, and the session reports that too.
      opened.editor.loaded.then(
        () => Object.assign(opened, { loaded: true }),
        () => {},
      )
      this.#editors.set(id, opened)
      entry = opened
    }
    return entry.editor
  }

  close(id: DocumentId) {
    if (this.#editors.delete(id)) this.session.closeDoc(id)
  }

  /** Undefined unless the document is open and loaded. */
  peek(id: DocumentId) {
    const entry = this.#editors.get(id)
    return entry?.loaded ? entry.editor.contents() : undefined
  }

  async readAll() {
    for (const id of DOCUMENT_IDS) this.close(id)
    await Promise.all(DOCUMENT_IDS.map((id) => this.open(id).loaded))
    return Object.fromEntries(DOCUMENT_IDS.map((id) => [id, this.open(id).contents()]))
  }
}
