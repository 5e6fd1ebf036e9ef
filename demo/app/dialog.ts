import { html, iconButton } from '../shared/dom.ts'

/** Opens a modal dialog, which leaves the page when it closes. */
export function showDialog(title: string, ...content: (Node | false)[]): HTMLDialogElement {
  const close = iconButton('close', 'Close', () => dialog.close())
  const dialog: HTMLDialogElement = html(
    'dialog',
    { 'aria-label': title, onclose: () => dialog.remove() },
    html('div', { class: 'dialog-title' }, html('h2', {}, title), close),
    ...content,
  )
  document.body.append(dialog)
  dialog.showModal()
  return dialog
}
