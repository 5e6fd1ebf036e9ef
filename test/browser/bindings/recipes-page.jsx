import { Client } from 'reconverge'
import { createProvider } from 'reconverge/provider'

/** Each gives the editor's `text`, with a line for each paragraph, and `close`. Only the one in use is loaded. */
const EDITORS = {
  async tiptap(element, session) {
    const editor = (await import('./recipes/tiptap.js')).openTiptap(element, session, 'doc')
    return { editor, text: () => editor.getText({ blockSeparator: '\n' }), close: () => editor.destroy() }
  },
  /** As Tiptap's own instructions have it, with the `user` option. */
  async tiptapWithUser(element, session) {
    const [{ Editor }, { StarterKit }, { Collaboration }, { CollaborationCaret }] = await Promise.all([
      import('@tiptap/core'),
      import('@tiptap/starter-kit'),
      import('@tiptap/extension-collaboration'),
      import('@tiptap/extension-collaboration-caret'),
    ])
    const provider = createProvider(session, session.openYDoc('doc'))
    const extensions = [
      StarterKit.configure({ undoRedo: false }),
      Collaboration.configure({ document: provider.doc }),
      CollaborationCaret.configure({ provider, user: { name: `Dr ${session.userName}`, color: '#f783ac' } }),
    ]
    const editor = new Editor({ element, extensions })
    return { editor, text: () => editor.getText() }
  },
  async lexical(element, session) {
    const [{ StrictMode }, { createRoot }, { LexicalEditor }] = await Promise.all([
      import('react'),
      import('react-dom/client'),
      import('./recipes/lexical.jsx'),
    ])
    const root = createRoot(element)
    root.render(
      <StrictMode>
        <LexicalEditor session={session} id="doc" />
      </StrictMode>,
    )
    const lines = () => [...element.querySelectorAll('p')].map((line) => line.textContent)
    return { text: () => (lines().length > 0 ? lines().join('\n') : null), close: () => root.unmount() }
  },
  async monaco(element, session) {
    const { default: EditorWorker } = await import('monaco-editor/editor/editor.worker?worker')
    window.MonacoEnvironment = { getWorker: () => new EditorWorker() }
    element.style.height = '200px'
    const editor = await (await import('./recipes/monaco.js')).openMonaco(element, session, 'doc')
    return { editor, text: () => editor.getValue(), close: () => editor.dispose() }
  },
}

export function join({ userName, signaling, key }) {
  window.errors = []
  console.error = (...parts) => window.errors.push(parts.join(' '))
  window.session = new Client({ userName, signaling }).createSession('team', { key })
}

export async function mount(kind) {
  document.querySelector('#editor')?.remove()
  const element = document.body.appendChild(Object.assign(document.createElement('div'), { id: 'editor' }))
  window.mounted = await EDITORS[kind](element, window.session)
}

/** The names on others' carets, as they are drawn. */
export function caretNames() {
  const labels = document.querySelectorAll(
    '.collaboration-carets__label, body > div:not(#editor) > span > span',
  )
  const inMonaco = [...document.querySelectorAll('.yRemoteSelectionHead')]
  return [
    ...[...labels].map((label) => label.textContent).filter(Boolean),
    ...inMonaco.map((caret) => JSON.parse(getComputedStyle(caret, '::after').content)),
  ]
}
