import type { Session } from 'reconverge'
import { button, html } from '../shared/dom.ts'
import type { CloseEditor } from '../shared/editors/editor.ts'
import { openNotes } from '../shared/editors/notes.ts'
import { openPage } from '../shared/editors/page.ts'
import { openTodos } from '../shared/editors/todos.ts'
import type { StatusLine } from '../shared/status-line.ts'
import type { Catalogue, Entry } from './catalogue.ts'
import { showDialog } from './dialog.ts'
import { pagePictures } from './page-pictures.ts'
import { showVersions } from './versions.ts'

interface SheetOptions {
  readonly session: Session
  readonly catalogue: Catalogue
  readonly status: StatusLine
  onEdit(): void
}

/** The open document: its title and its editor. */
export class Sheet {
  readonly element = html('div', { class: 'leaf' })
  readonly #options: SheetOptions
  readonly #title: HTMLInputElement
  #entry: Entry | undefined
  #close: (() => void) | undefined

  constructor(options: SheetOptions) {
    this.#options = options
    this.#title = html('input', {
      class: 'title',
      'aria-label': 'Title',
      placeholder: 'Untitled',
      readonly: options.session.readOnly,
      oninput: () => {
        if (this.#entry) options.catalogue.rename(this.#entry.id, this.#title.value)
      },
    })
    this.#showEmpty()
  }

  show(entry: Entry | undefined): void {
    const isOther = entry?.id !== this.#entry?.id
    this.#entry = entry
    if (entry && this.#title.value !== entry.title) this.#title.value = entry.title
    if (!isOther) return
    this.#close?.()
    this.#close = undefined
    if (!entry) return void this.#showEmpty()
    try {
      this.#open(entry)
    } catch (error) {
      this.#options.status.fail(error)
    }
  }

  focusTitle(): void {
    this.#title.focus()
  }

  #showEmpty(): void {
    const hint = 'Documents appear here as soon as someone who has them is online.'
    this.element.replaceChildren(html('div', { class: 'empty' }, html('h2', {}, 'Nothing here yet'), hint))
  }

  #open(entry: Entry): void {
    const { id, kind } = entry
    const { session, status, onEdit } = this.#options
    const slot = { parent: html('div', { class: 'editor' }), label: 'Content' }
    const remove = !session.readOnly && button('Delete', () => this.#askToDelete(id))
    const versions = button('Versions', () => showVersions(session, entry, status))
    this.element.replaceChildren(
      html('div', { class: 'heading' }, this.#title, versions, remove),
      slot.parent,
    )
    const editors: Record<Entry['kind'], () => CloseEditor> = {
      notes: () => openNotes(watch(session.openTextDoc(id)), slot),
      page: () =>
        openPage(
          watch(session.openRichTextDoc(id)),
          slot,
          session.readOnly,
          pagePictures(session, id, status),
        ),
      todos: () => openTodos(watch(session.openJsonDoc(id)), slot, session),
    }
    const watch = <Doc extends ReturnType<Session['openYDoc']>>(doc: Doc): Doc => {
      doc.loaded.catch((error) => this.#entry?.id === id && status.fail(error))
      doc.subscribe(({ type }) => {
        if (type !== 'remoteUpdate' && type !== 'deleted') onEdit()
      })
      return doc
    }
    const closeEditor = editors[kind]()
    this.#close = () => {
      closeEditor()
      if (session.openDocuments().includes(id)) session.closeDoc(id)
    }
  }

  #askToDelete(id: string): void {
    const { catalogue, status } = this.#options
    const remove = (): void => {
      dialog.close()
      catalogue.remove(id).then(() => status.say('Deleted'), status.fail)
    }
    const dialog = showDialog(
      'Delete this document?',
      html('p', {}, 'It goes for everyone in this space. Only a backup can bring it back.'),
      button('Delete for everyone', remove, { class: 'primary' }),
    )
  }
}
