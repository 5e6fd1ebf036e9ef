import { Compartment, EditorState, type Extension, Prec, StateEffect, Transaction } from '@codemirror/state'
import { EditorView, keymap, ViewPlugin } from '@codemirror/view'
import { yCollab, ySyncAnnotation, ySyncFacet } from 'y-codemirror.next'
import { invalidArgument } from '../../base/arguments.ts'
import { SdkError } from '../../base/errors.ts'
import type { TextDoc } from '../../documents/text/text-doc.ts'
import { takeUndoStep } from '../undo-caret.ts'
import { exactLines } from './line-ends.ts'

/**
 * Makes `view` show and edit `doc`, in place of its own text, with others' cursors. Undo keys take back only
 * one's own edits. The editor refuses edits in a read-only session, and once `doc` is closed or deleted.
 *
 * @returns A function that unbinds the editor. Destroying the editor does that too.
 */
export function bindCodeMirror(view: EditorView, doc: TextDoc): () => void {
  if (typeof view?.dispatch !== 'function') throw invalidArgument('view', 'an EditorView', view)
  if (doc?.view?.kind !== 'text') throw invalidArgument('doc', 'a TextDoc', doc)
  if (view.state.facet(ySyncFacet)) {
    throw new SdkError('InvalidArgument', 'This editor is already bound to a document. Unbind it first')
  }
  const binding = compartmentOf(view)
  view.dispatch({ effects: binding.reconfigure(exactLines) })
  view.dispatch({
    changes: { from: 0, to: view.state.doc.length, insert: doc.getText() },
    annotations: Transaction.addToHistory.of(false),
    filter: false,
  })
  const extensions = [
    exactLines,
    lifeCycle(doc),
    yCollab(doc.ytext, doc.awareness, { undoManager: false }),
    ownUndo(doc),
    doc.view.host.readOnly ? Prec.highest(EditorState.readOnly.of(true)) : [],
    EditorState.changeFilter.of((change) => !!change.annotation(ySyncAnnotation) || doc.view.isEditable),
  ]
  view.dispatch({ effects: binding.reconfigure(extensions) })
  return () => {
    if (binding.get(view.state) === extensions) view.dispatch({ effects: binding.reconfigure([]) })
  }
}

const BINDING = /* @__PURE__ */ new Compartment()

function compartmentOf(view: EditorView): Compartment {
  if (!BINDING.get(view.state)) view.dispatch({ effects: StateEffect.appendConfig.of(BINDING.of([])) })
  return BINDING
}

/** An editor can't take a change during its own update, so subscribers, who may edit, hear of it afterwards. */
function lifeCycle(doc: TextDoc): Extension {
  let release: (() => void) | undefined
  const finish = (): void => {
    const held = release
    release = undefined
    held?.()
  }
  return [
    ViewPlugin.define(() => ({
      update({ docChanged, transactions }) {
        if (docChanged && !transactions[0]?.annotation(ySyncAnnotation)) release ??= doc.view.holdEvents()
      },
      destroy() {
        finish()
        doc.awareness.setLocalStateField('cursor', null)
      },
    })),
    EditorView.updateListener.of(finish),
  ]
}

/** One history for the editor and for `doc.undo()`. It goes before CodeMirror's own, which undoes peers too. */
function ownUndo(doc: TextDoc): Extension {
  const command = (step: 'undo' | 'redo') => (view: EditorView) => {
    if (!doc.view.isEditable) return true
    const anchor = takeUndoStep(doc, step)
    if (anchor !== undefined) view.dispatch({ selection: { anchor }, scrollIntoView: true })
    return true
  }
  const [undo, redo] = [command('undo'), command('redo')]
  return Prec.highest([
    keymap.of([
      { key: 'Mod-z', run: undo },
      { key: 'Mod-y', mac: 'Mod-Shift-z', run: redo },
      { key: 'Mod-Shift-z', run: redo },
    ]),
    EditorView.domEventHandlers({
      beforeinput: ({ inputType }, view) =>
        (inputType === 'historyUndo' && undo(view)) || (inputType === 'historyRedo' && redo(view)),
    }),
  ])
}
