import { Editor } from '@tiptap/core'
import Collaboration from '@tiptap/extension-collaboration'
import CollaborationCaret from '@tiptap/extension-collaboration-caret'
import StarterKit from '@tiptap/starter-kit'
import { createProvider } from 'reconverge/provider'

export function openTiptap(element, session, id) {
  const provider = createProvider(session, session.openYDoc(id))
  return new Editor({
    element,
    editable: !session.readOnly,
    extensions: [
      StarterKit.configure({ undoRedo: false }),
      Collaboration.configure({ document: provider.doc }),
      CollaborationCaret.configure({ provider }),
    ],
    onDestroy: () => provider.destroy(),
  })
}
