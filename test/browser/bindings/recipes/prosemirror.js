import { baseKeymap } from 'prosemirror-commands'
import { keymap } from 'prosemirror-keymap'
import { schema } from 'prosemirror-schema-basic'
import { EditorState } from 'prosemirror-state'
import { EditorView } from 'prosemirror-view'
import { redo, undo, yCursorPlugin, ySyncPlugin, yUndoPlugin } from 'y-prosemirror'

export async function openProseMirror(element, session, id) {
  const doc = session.openYDoc(id)
  await doc.loaded
  const plugins = [
    ySyncPlugin(doc.ydoc.getXmlFragment('prosemirror')),
    yCursorPlugin(doc.awareness),
    yUndoPlugin(),
    keymap({ ...baseKeymap, 'Mod-z': undo, 'Mod-Shift-z': redo }),
  ]
  const state = EditorState.create({ schema, plugins })
  return new EditorView(element, { state, editable: () => !session.readOnly })
}
