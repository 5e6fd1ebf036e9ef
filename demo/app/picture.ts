import type { Session } from 'reconverge'
import { html, setAttributes, setText } from '../shared/dom.ts'
import { formatBytes, messageOf } from '../shared/format.ts'

/**
 * A blob URL has the app's origin. A peer's SVG or HTML at such an address would run its scripts as the app, as soon
 * as someone opened it in a tab. So only these types ever get one, whatever the bytes really are.
 */
export const PICTURE_TYPES = ['image/png', 'image/jpeg', 'image/gif', 'image/webp']
export const PICTURE_TAG = 'shared-picture'

/** Defines the element that shows an attachment, named by `data-id`, and its way here. */
export function definePictureElement(session: Session): void {
  customElements.define(
    PICTURE_TAG,
    class extends HTMLElement {
      // Quill would take every change to an ordinary child for an edit.
      readonly #root = this.attachShadow({ mode: 'open' })
      #shown: AbortController | undefined

      connectedCallback(): void {
        this.#shown = new AbortController()
        void showPicture(session, this.dataset, this.#root, this.#shown.signal)
      }

      disconnectedCallback(): void {
        this.#shown?.abort()
      }
    },
  )
}

async function showPicture(
  session: Session,
  { id = '', name = '', type = '' }: DOMStringMap,
  parent: ShadowRoot,
  signal: AbortSignal,
): Promise<void> {
  const label = name || 'A picture'
  const state = html('small', { part: 'state' }, 'Waiting for a device that has it')
  const bar = html('progress', { part: 'bar', 'aria-label': `Receiving ${label}`, value: 0 })
  const card = html('div', { part: 'card' }, html('bdi', { part: 'name' }, label), bar, state)
  const refuse = (reason: string): void => {
    bar.remove()
    setText(state, reason)
    parent.replaceChildren(card)
  }
  if (!PICTURE_TYPES.includes(type)) return refuse('Not shown, since it is no PNG, JPEG, GIF or WebP')
  parent.replaceChildren(card)
  try {
    const blob = await session.attachments.get(id, {
      signal,
      onProgress({ done, total }) {
        if (done === 0) return
        setAttributes(bar, { value: done, max: total })
        setText(state, `${formatBytes(done)} of ${formatBytes(total)}`)
      },
    })
    if (signal.aborted) return
    // The blob's own type is a peer's word too, and need not be the one that was just checked.
    const src = URL.createObjectURL(blob.slice(0, blob.size, type))
    signal.addEventListener('abort', () => URL.revokeObjectURL(src))
    const onerror = (): void =>
      void (signal.aborted || refuse('Not shown, since it is damaged or no picture'))
    parent.replaceChildren(html('img', { part: 'image', src, alt: label, draggable: 'false', onerror }))
  } catch (error) {
    if (!signal.aborted) refuse(messageOf(error))
  }
}
