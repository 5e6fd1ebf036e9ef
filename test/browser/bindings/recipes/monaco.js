import { editor, KeyCode, KeyMod } from 'monaco-editor'
import { createProvider } from 'reconverge/provider'
import { MonacoBinding } from 'y-monaco'

export async function openMonaco(element, session, id) {
  const doc = session.openTextDoc(id)
  await doc.loaded
  const view = editor.create(element, { value: doc.getText(), readOnly: session.readOnly })
  // On Windows Monaco would choose CR LF, and count positions unlike its peers.
  if (!doc.getText().includes('\r')) view.getModel().setEOL(editor.EndOfLineSequence.LF)
  const provider = createProvider(session, doc)
  new MonacoBinding(doc.ytext, view.getModel(), new Set([view]), provider.awareness)

  // Monaco's own history knows nothing of peers.
  const [z, y] = [KeyMod.CtrlCmd | KeyCode.KeyZ, KeyMod.CtrlCmd | KeyCode.KeyY]
  for (const [step, keybindings] of Object.entries({ undo: [z], redo: [z | KeyMod.Shift, y] })) {
    view.addAction({
      id: step,
      label: step,
      keybindings,
      precondition: '!editorReadonly',
      run: () => doc[step](),
    })
  }

  // y-monaco gives each caret a class, and leaves its look to you.
  const style = document.head.appendChild(document.createElement('style'))
  const rules = ([client, { user }]) => `
    .yRemoteSelection-${client} { background: ${user.colorLight} }
    .yRemoteSelectionHead-${client}::after {
      content: "${CSS.escape(user.name)}"; position: absolute; font-size: 10px; color: white; background: ${user.color}
    }`
  const drawCarets = () => {
    style.textContent = [...provider.awareness.getStates()].map(rules).join('')
  }
  drawCarets()
  provider.awareness.on('change', drawCarets)
  view.onDidDispose(() => {
    provider.awareness.off('change', drawCarets)
    provider.destroy()
    style.remove()
  })
  return view
}
