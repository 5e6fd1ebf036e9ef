export async function bindTextarea(textarea, session, id) {
  const doc = session.openTextDoc(id)
  // setText before this would replace the stored text.
  textarea.readOnly = true
  await doc.loaded
  textarea.readOnly = session.readOnly
  textarea.value = doc.getText()

  textarea.addEventListener('input', () => doc.setText(textarea.value))
  textarea.addEventListener('selectionchange', () => {
    session.awareness.setSelection(id, textarea.selectionStart, textarea.selectionEnd)
  })
  doc.ytext.observe(({ delta }) => {
    if (textarea.value === doc.getText()) return
    // Change by change, so that the caret stays on its character.
    let at = 0
    for (const { retain = 0, insert = '', delete: removed = 0 } of delta) {
      textarea.setRangeText(insert, at, at + removed, 'preserve')
      at += retain + insert.length
    }
    // A textarea can't hold a carriage return.
    if (textarea.value !== doc.getText()) textarea.value = doc.getText()
  })
}
