import { history, historyKeymap, standardKeymap } from '@codemirror/commands'
import { EditorView, keymap } from '@codemirror/view'
import { createCollaborativeClients, generateKey, readOnlyKey } from 'reconverge'
import { bindCodeMirror } from 'reconverge/codemirror'
import { bindTextarea } from 'reconverge/textarea'
import { yCollab } from 'y-codemirror.next'
import { openProseMirror } from './recipes/prosemirror.js'

export { bindCodeMirror, bindTextarea }

const field = (tag: string) => (parent, session) => {
  const doc = session.openTextDoc('doc')
  const box = parent.appendChild(document.createElement(tag))
  return { doc, box, unbind: bindTextarea(box, doc) }
}

const EDITORS = {
  codemirror(parent, session) {
    const doc = session.openTextDoc('doc')
    // With CodeMirror's own history, as basicSetup has.
    const extensions = [history(), keymap.of([...standardKeymap, ...historyKeymap])]
    const view = new EditorView({ parent, doc: 'not from the document', extensions })
    return { doc, view, unbind: bindCodeMirror(view, doc) }
  },
  stock(parent, session) {
    const doc = session.openTextDoc('doc')
    return { doc, view: new EditorView({ parent, extensions: yCollab(doc.ytext, doc.awareness) }) }
  },
  async prosemirror(parent, session) {
    return { view: await openProseMirror(parent, session, 'doc'), doc: session.openYDoc('doc') }
  },
  textarea: field('textarea'),
  input: field('input'),
}

/** Two writers and a reader, as the globals `ada`, `bob` and `eve`, each with an editor under that id. */
export async function openEditors(kind: keyof typeof EDITORS) {
  const key = generateKey()
  window.errors = []
  console.error = (...parts) => window.errors.push(parts.join(' '))
  for (const client of createCollaborativeClients(['ada', 'bob', 'eve'])) {
    const name = client.userName
    const session = client.createSession('room', { key: name === 'eve' ? readOnlyKey(key) : key })
    const parent = document.body.appendChild(Object.assign(document.createElement('div'), { id: name }))
    window[name] = { session, awareness: session.awareness, ...(await EDITORS[kind](parent, session)) }
  }
}

export function destroyEditor(view) {
  view.destroy()
  // y-prosemirror may have a redraw on a timer, which it would hand to the destroyed view.
  view.dispatch = () => {}
}
