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

/** More that a page can do: a group of tools, options of Quill's modules, and listeners. */
export interface PageExtension {
  readonly tools: string[]
  readonly modules: Record<string, unknown>
  attach(quill: Quill): void
}

export function openPage(
  doc: RichTextDoc,
  { parent, label }: EditorOptions,
  readOnly: boolean,
  extension?: PageExtension,
): CloseEditor {
  const toolbar = extension ? [...TOOLBAR, extension.tools] : TOOLBAR
  const quill = new Quill(parent.appendChild(html('div')), {
    theme: 'snow',
    bounds: parent,
    placeholder: 'Nothing here yet',
    modules: { toolbar: !readOnly && toolbar, keyboard: { bindings: FREE_TAB }, ...extension?.modules },
  })
  setAttributes(quill.root, { role: 'textbox', 'aria-multiline': 'true', 'aria-label': label, tabindex: 0 })
  extension?.attach(quill)
  return bindQuill(quill, doc)
}
