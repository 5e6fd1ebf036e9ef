import Quill from 'quill'
import type { RichTextDoc } from 'reconverge'
import { bindQuill } from 'reconverge/quill'
import { html, setAttributes } from '../dom.ts'
import type { CloseEditor, EditorOptions } from './editor.ts'

const TOOLBAR = [
  ['bold', 'italic', 'underline', 'strike', 'code', 'link'],
  [{ header: 2 }, { list: 'bullet' }, 'blockquote', 'clean'],
]
/** Quill would keep the Tab key, and with it anyone who has no mouse. */
const FREE_TAB = { tab: null, indent: null, outdent: null, 'remove tab': null }

export function openPage(doc: RichTextDoc, { parent, label }: EditorOptions, readOnly: boolean): CloseEditor {
  const quill = new Quill(parent.appendChild(html('div')), {
    theme: 'snow',
    bounds: parent,
    placeholder: 'Nothing here yet',
    modules: { toolbar: readOnly ? false : TOOLBAR, keyboard: { bindings: FREE_TAB } },
  })
  setAttributes(quill.root, { role: 'textbox', 'aria-multiline': 'true', 'aria-label': label, tabindex: 0 })
  return bindQuill(quill, doc)
}
