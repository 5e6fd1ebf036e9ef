import { standardKeymap } from '@codemirror/commands'
import { EditorView, keymap, placeholder } from '@codemirror/view'
import type { TextDoc } from 'reconverge'
import { bindCodeMirror } from 'reconverge/codemirror'
import type { CloseEditor, EditorOptions } from './editor.ts'

export function openNotes(doc: TextDoc, { parent, label }: EditorOptions): CloseEditor {
  const view = new EditorView({
    parent,
    extensions: [
      keymap.of(standardKeymap),
      placeholder('Nothing here yet'),
      EditorView.lineWrapping,
      EditorView.contentAttributes.of({ 'aria-label': label, tabindex: '0' }),
    ],
  })
  bindCodeMirror(view, doc)
  return () => view.destroy()
}
