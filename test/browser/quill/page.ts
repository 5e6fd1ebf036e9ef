import Quill from 'quill'
import 'quill/dist/quill.snow.css'
import { bindQuill } from 'reconverge/quill'
import { RichTextDoc } from '../../../src/documents/rich-text/rich-text-doc.ts'

export { bindQuill, Quill, RichTextDoc }

/** Everything that Quill's toolbar can offer without another library. */
const TOOLBAR = [
  ['bold', 'italic', 'underline', 'strike', 'code', 'link', 'blockquote', 'code-block', 'clean'],
  [{ header: 1 }, { header: 2 }, { list: 'ordered' }, { list: 'bullet' }, { list: 'check' }],
  [{ script: 'sub' }, { script: 'super' }, { indent: '+1' }, { indent: '-1' }, { direction: 'rtl' }],
  [{ size: ['small', false, 'large'] }, { color: [] }, { background: [] }, { font: [] }, { align: [] }],
]

export const PIXEL = 'data:image/gif;base64,R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw=='

/** Adds an editor to the page, inside an element with this id, and makes it the global of that name. */
export function addEditor(id, doc, options = {}) {
  const section = Object.assign(document.createElement('section'), { id: `${id}-section` })
  const container = section.appendChild(document.createElement('div'))
  document.body.append(section)
  const quill = new Quill(container, { theme: 'snow', modules: { toolbar: TOOLBAR }, ...options })
  window[id] = { quill, doc, section, unbind: bindQuill(quill, doc) }
  return window[id]
}

/** Editors `a` and `b` on copies of one document. They exchange edits on `sync()`, and at once unless `apart`. */
export function addPair(text = '') {
  const doc = new RichTextDoc('page')
  doc.insert(0, text)
  const [a, b] = [addEditor('a', doc.cloneState()), addEditor('b', doc.cloneState())]
  window.sync = async () => {
    await null
    a.doc.merge(b.doc)
    b.doc.merge(a.doc)
  }
  for (const { doc } of [a, b]) doc.subscribe(() => window.apart || window.sync())
}

/** What an editor shows that is bound only now. */
export function freshContents(doc) {
  const { quill, section, unbind } = addEditor('fresh', doc.cloneState())
  unbind()
  section.remove()
  return quill.getContents().ops
}

export function paste(quill, html) {
  const clipboardData = new DataTransfer()
  clipboardData.setData('text/html', html)
  quill.root.dispatchEvent(new ClipboardEvent('paste', { clipboardData, bubbles: true, cancelable: true }))
}
