import * as Y from 'yjs'
import { quote, toSdkError } from '../../base/errors.ts'
import { Timer } from '../../base/runtime.ts'
import type { TextDoc } from '../../documents/text/text-doc.ts'
import { KEYSTROKE_LENGTH } from '../../documents/text/text-handle.ts'
import type { UndoStep } from '../../documents/undo-history.ts'
import { takeUndoStep } from '../undo-caret.ts'
import { changeField, editsBetween, type TextField } from './field-edits.ts'
import { ShownText } from './shown-text.ts'
import { undoStepOf } from './undo-keys.ts'

/** Keeps one field and one document in step. */
export class FieldBinding {
  readonly #field: TextField
  readonly #doc: TextDoc
  readonly #cleanups: (() => void)[] = []
  readonly #resetTimer: Timer
  #shown: ShownText
  /** Set while an input method is composing. It ends the undo step that all of the composition shares. */
  #endUndoGroup: (() => void) | undefined
  #hasCursor = false

  constructor(field: TextField, doc: TextDoc) {
    this.#field = field
    this.#doc = doc
    this.#resetTimer = new Timer(doc.view.host.runtime)
    this.#shown = this.#readDocument()
    field.value = this.#shown.value
    if (!doc.view.isEditable) this.#lock()

    this.#listen(field, 'input', this.#onInput)
    this.#listen(field, 'compositionstart', () => {
      this.#endUndoGroup ??= doc.beginUndoGroup()
    })
    this.#listen(field, 'compositionend', this.#onCompositionEnd)
    this.#listen(field, 'blur', this.#onCompositionEnd)
    this.#listen(field, 'beforeinput', this.#onUndoEvent)
    this.#listen(field, 'keydown', this.#onUndoEvent)
    this.#listen(field, 'focus', this.#shareCursor)
    // Older browsers fire this at the document only, and from a shadow root it doesn't get there.
    for (const target of [field, field.ownerDocument])
      this.#listen(target, 'selectionchange', this.#shareCursor)
    // It is fired at the form, which may be in a shadow root, or may not be around the field yet.
    for (const target of [field.getRootNode(), field.ownerDocument])
      this.#listen(target, 'reset', this.#onReset)
    doc.ytext.observe(this.#show)
    // The awareness ends with the handle, whether that is closed or deleted.
    doc.awareness.on('destroy', this.#lock)
  }

  end(): void {
    const { ytext, awareness } = this.#doc
    for (const cleanup of this.#cleanups) cleanup()
    this.#resetTimer.stop()
    this.#endUndoGroup?.()
    ytext.unobserve(this.#show)
    awareness.off('destroy', this.#lock)
    if (this.#hasCursor) awareness.setLocalStateField('cursor', null)
  }

  /** In the capture phase, so that the app's own `input` listeners find the edit in the document. */
  #listen(target: EventTarget, type: string, listener: (event: Event) => void): void {
    target.addEventListener(type, listener, true)
    this.#cleanups.push(() => target.removeEventListener(type, listener, true))
  }

  readonly #lock = (): void => {
    const field = this.#field
    if (field.readOnly) return
    field.readOnly = true
    this.#cleanups.push(() => {
      field.readOnly = false
    })
  }

  #readDocument(): ShownText {
    return new ShownText(this.#doc, this.#field.type === 'textarea' ? '\n' : ' ')
  }

  readonly #onInput = (event: Event): void => {
    this.#write()
    // A composition that a script has cut short ends with no event of its own.
    if (!(event as InputEvent).isComposing) this.#stopComposing()
    this.#show()
    this.#shareCursor()
  }

  readonly #onCompositionEnd = (event: Event): void => {
    if (this.#endUndoGroup) this.#onInput(event)
  }

  /** A form empties its fields after this event, and fires no `input`. The next keystroke would delete the whole text. */
  readonly #onReset = (event: Event): void => {
    if (event.target === this.#field.form) this.#resetTimer.start(0, this.#show)
  }

  #stopComposing(): void {
    this.#endUndoGroup?.()
    this.#endUndoGroup = undefined
  }

  /** Makes the user's change in the document. */
  #write(): void {
    const { value, selectionEnd } = this.#field
    const { view, id } = this.#doc
    const shown = this.#shown
    const edits = editsBetween(shown.value, value, selectionEnd ?? value.length)
    if (edits.length === 0) return
    const isKeystroke = edits.every(
      ({ remove, insert }) => Math.max(remove, insert.length) <= KEYSTROKE_LENGTH,
    )
    const apply = (): void => {
      for (const { position, remove, insert } of edits) shown.replace(position, position + remove, insert)
    }
    try {
      view.checkEditable()
      view.edit(apply, isKeystroke ? 'keystroke' : 'step')
    } catch (cause) {
      // The field goes back to the document's text, so it never shows what isn't saved.
      this.#stopComposing()
      view.host.report(toSdkError('Internal', `An edit to ${quote(id)} failed`, cause))
    }
  }

  /** Any change to the value would end a composition, so peers' edits wait for that to end. */
  readonly #show = (): void => {
    if (this.#endUndoGroup) return
    const field = this.#field
    const [before, after] = [this.#shown, this.#readDocument()]
    const { value } = after
    this.#shown = after
    if (field.value === value) return
    const { selectionStart, selectionEnd, selectionDirection } = field
    // What a peer types at the caret goes after it, and what they type at the edge of a selection stays outside.
    const end = after.offsetOf(before.locate(selectionEnd ?? 0, 'before'))
    const start =
      selectionStart === selectionEnd ? end : after.offsetOf(before.locate(selectionStart ?? 0, 'after'))
    changeField(field, value, Math.min(start, end), end, selectionDirection ?? undefined)
  }

  readonly #shareCursor = (): void => {
    const field = this.#field
    if ((field.getRootNode() as Document | ShadowRoot).activeElement !== field) return
    const { ytext, awareness } = this.#doc
    const ends = [field.selectionStart, field.selectionEnd].map((offset) =>
      Y.createRelativePositionFromTypeIndex(ytext, this.#shown.locate(offset ?? 0, 'after')),
    )
    const [anchor, head] = field.selectionDirection === 'backward' ? ends.reverse() : ends
    this.#hasCursor = true
    awareness.setLocalStateField('cursor', { anchor, head })
  }

  /** The browser's own history would undo peers' edits too. */
  readonly #onUndoEvent = (event: Event): void => {
    const step = undoStepOf(event)
    if (!step || event.defaultPrevented || this.#endUndoGroup) return
    event.preventDefault()
    if (!this.#field.readOnly && this.#doc.view.isEditable) this.#undo(step)
  }

  #undo(step: UndoStep): void {
    const position = takeUndoStep(this.#doc, step)
    if (position === undefined) return
    const caret = this.#shown.offsetOf(position)
    this.#field.setSelectionRange(caret, caret)
  }
}
