import type Quill from 'quill'
import type { Delta } from 'quill'
import { quote, toSdkError } from '../../base/errors.ts'
import type { RichTextDoc } from '../../documents/rich-text/rich-text-doc.ts'
import { unfinishedTransactions } from '../../replica/yjs-internals.ts'
import { type Contents, changeBetween, contentsOf } from './contents.ts'
import { type Anchors, anchorsOf, RemoteCursors, type Selection, selectionOf } from './cursors.ts'
import { QuillFormats } from './formats.ts'
import { passStandIn } from './line-ends.ts'
import { writeChange } from './write-change.ts'

/** Quill may need a second try, as when a line's old type refused the formats of its text. */
const MAX_RENDER_PASSES = 2

/** The document is the truth: the editor's changes are written to it, and the editor is then made to match. */
export class QuillBinding {
  readonly #quill: Quill
  readonly #doc: RichTextDoc
  readonly #formats: QuillFormats
  readonly #cursors: RemoteCursors
  readonly #unsubscribe: () => void
  readonly #wasEnabled: boolean
  #isBound = true
  /** The document has changes that the editor doesn't show yet. */
  #isBehind = true
  #isBusy = false
  #renderIsQueued = false
  #nextChangeIsOurs = false
  #selection: Anchors | undefined
  #lastRendered: Delta | undefined
  /** Counts the transactions that changed the text. */
  #version = 0
  /** How that version shows. While the editor matches it, `delta` is the very object that the editor holds. */
  #known: (Contents & { readonly version: number }) | undefined

  constructor(quill: Quill, doc: RichTextDoc) {
    this.#quill = quill
    this.#doc = doc
    this.#formats = new QuillFormats(quill)
    this.#wasEnabled = quill.isEnabled()
    this.#cursors = new RemoteCursors(quill, doc)
    // Quill's keys, its menu events and `history.undo()` all end in this method.
    Object.assign(quill.history, { ignoreChange: true, change: this.#undoOrRedo })
    quill.history.clear()
    quill.update()
    quill.on('editor-change', this.#onEditorChange)
    quill.on('composition-end', this.#renderSoon)
    quill.root.addEventListener('keydown', this.#onKeyDown, true)
    doc.ytext.observe(this.#onTextChanged)
    this.#unsubscribe = doc.subscribe(() => {
      this.#isBehind = true
      this.#render()
    })
    this.#render()
  }

  close(): void {
    const quill = this.#quill
    quill.update()
    this.#isBound = false
    this.#unsubscribe()
    quill.off('editor-change', this.#onEditorChange)
    quill.off('composition-end', this.#renderSoon)
    quill.root.removeEventListener('keydown', this.#onKeyDown, true)
    this.#doc.ytext.unobserve(this.#onTextChanged)
    Reflect.deleteProperty(quill.history, 'change')
    quill.history.ignoreChange = false
    if (!this.#doc.view.isEditable) quill.enable(this.#wasEnabled)
    this.#cursors.close()
    this.#doc.awareness.setLocalStateField('cursor', null)
  }

  readonly #onEditorChange = (type: string, change: unknown, before: unknown): void => {
    if (type !== 'text-change') {
      this.#selection = undefined
      // The text change that moved it may not have been told yet.
      queueMicrotask(() => this.#noteSelection())
    } else if (this.#nextChangeIsOurs) this.#nextChangeIsOurs = false
    else {
      this.#selection = undefined
      this.#guarded('recorded', () => this.#write(change as Delta, before as Delta))
      this.#renderSoon()
    }
  }

  readonly #onKeyDown = (event: KeyboardEvent): void => passStandIn(this.#quill, event)

  readonly #onTextChanged = (): void => {
    this.#version++
  }

  /** Reading the whole document for each letter would make typing slow in a long one. */
  #write(change: Delta, before: Delta): void {
    const version = this.#version + 1
    const { delta } = this.#quill.editor
    const isPlain = writeChange(this.#doc, this.#formats, change, before, this.#contents())
    if (!isPlain || this.#version !== version) return
    const { length } = this.#doc
    this.#known = { version, delta, missingBreaks: delta.length() > length ? [length] : [] }
  }

  #contents(): Contents {
    const { ydoc, ytext } = this.#doc
    // A transaction is counted only when it ends.
    if (unfinishedTransactions(ydoc).length > 0) return contentsOf(ytext, this.#formats)
    if (this.#known?.version !== this.#version)
      this.#known = { ...contentsOf(ytext, this.#formats), version: this.#version }
    return this.#known
  }

  /** Quill is in the middle of its own update when it tells of a change. */
  readonly #renderSoon = (): void => {
    if (this.#renderIsQueued) return
    this.#renderIsQueued = true
    queueMicrotask(() => {
      this.#renderIsQueued = false
      this.#render()
    })
  }

  #render(): void {
    const quill = this.#quill
    if (!this.#isBound) return
    if (this.#isBusy) {
      this.#renderSoon()
      return
    }
    // Changing the page under an input method would end the word that is being composed.
    if (quill.composition.isComposing) return
    quill.update()
    if (!this.#doc.view.isEditable) quill.disable()
    const selection = this.#selection
    this.#guarded('shown', () => {
      this.#showContents()
      const kept = selection && quill.hasFocus() && selectionOf(this.#doc, selection)
      if (kept && !sameSelection(kept, quill.getSelection()))
        quill.setSelection(kept.index, kept.length, 'silent')
    })
    this.#isBehind = false
    this.#noteSelection()
    this.#cursors.draw()
  }

  #showContents(): void {
    for (let pass = 0; pass <= MAX_RENDER_PASSES; pass++) {
      const shown = this.#quill.editor.delta
      const wanted = this.#contents()
      if (shown === wanted.delta) return
      const change = changeBetween(shown, wanted.delta, this.#formats)
      if (change.ops.length === 0 && wanted === this.#known) this.#known = { ...this.#known, delta: shown }
      if (change.ops.length === 0 || pass === MAX_RENDER_PASSES) return
      if (pass === 0) this.#lastRendered = change
      this.#nextChangeIsOurs = true
      try {
        this.#quill.updateContents(change, 'api')
      } finally {
        this.#nextChangeIsOurs = false
      }
    }
  }

  /** Without the focus, the cursor stays where peers last saw it, or where the app put it. */
  #noteSelection(): void {
    if (this.#isBehind || !this.#isBound) return
    const range = this.#quill.hasFocus() ? this.#quill.selection.getRange()[0] : null
    this.#selection = range ? anchorsOf(this.#doc, range, true) : undefined
    if (range) this.#doc.awareness.setLocalStateField('cursor', anchorsOf(this.#doc, range))
  }

  readonly #undoOrRedo = (step: 'undo' | 'redo'): void => {
    this.#quill.update()
    if (!this.#doc.view.isEditable) return
    const before = this.#lastRendered
    this.#doc[step]()
    const change = this.#lastRendered
    if (!change || change === before) return
    const end = change.reduce((length, op) => length - (op.delete ?? 0), change.length())
    this.#quill.setSelection(end, 0, 'user')
  }

  /** A throw would leave Quill's update half done. */
  #guarded(what: string, action: () => void): void {
    const { id, view } = this.#doc
    const wasBusy = this.#isBusy
    this.#isBusy = true
    try {
      action()
    } catch (cause) {
      view.host.report(toSdkError('Internal', `A change to ${quote(id)} could not be ${what}`, cause))
    } finally {
      this.#isBusy = wasBusy
    }
  }
}

function sameSelection(a: Selection, b: Selection | null): boolean {
  return a.index === b?.index && a.length === b.length
}
