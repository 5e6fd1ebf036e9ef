import type { Awareness, UserPresenceInfo, UserStatus } from 'reconverge'
import { html } from './dom.ts'

const CHOICES = ['online', 'idle', 'away'] as const
/** Longer than the pause between two words. */
const TYPING_ENDS_AFTER_MS = 1200
/** Fits the limit on names in any script. */
const MAX_NAME_LENGTH = 60

export function avatar({ name, color }: Pick<UserPresenceInfo, 'name' | 'color'>): HTMLElement {
  const [initial = ''] = name.trim()
  return html('span', { class: 'avatar', style: `--person: ${color}`, 'aria-hidden': 'true' }, initial)
}

/** The others in a session, each with name and status. */
export function peopleList(awareness: Awareness, label: string): HTMLElement {
  const list = html('ul', { class: 'people', 'aria-label': label })
  const render = (): void => {
    const items = awareness
      .getUsers()
      .slice(1)
      .map(({ name, status, color }) =>
        html(
          'li',
          { style: `--person: ${color}` },
          html('bdi', {}, name),
          ' ',
          html('small', {}, typeof status === 'string' ? status : status.custom),
        ),
      )
    list.replaceChildren(
      ...(items.length > 0 ? items : [html('li', { class: 'nobody' }, 'Nobody else is here')]),
    )
  }
  awareness.subscribe(({ type }) => {
    if (type !== 'cursorMoved') render()
  })
  render()
  return list
}

/** A field for one's own name. While it is empty, the last name stays. */
export function nameField(
  awareness: Awareness,
  label: string,
  onRename: (name: string) => void,
): HTMLElement {
  const input = html('input', {
    class: 'name',
    'aria-label': label,
    value: awareness.localUserName,
    maxlength: MAX_NAME_LENGTH,
    spellcheck: 'false',
    oninput() {
      const name = input.value.replace(/[\p{Cc}\p{Cs}]/gu, ' ').trim()
      if (name === '') return
      awareness.setUserName(name)
      onRename(name)
    },
    onblur() {
      input.value = awareness.localUserName
    },
  })
  return input
}

/** A menu for one's own status. `typed` shows `typing` in its place for a moment. */
export function statusMenu(awareness: Awareness) {
  const restore = (): void => awareness.setStatus(element.value as UserStatus)
  const element = html(
    'select',
    { class: 'status-menu', 'aria-label': 'Status', onchange: restore },
    ...CHOICES.map((status) => html('option', {}, status)),
  )
  let timer: number | undefined
  return {
    element,
    typed(): void {
      awareness.setStatus('typing')
      clearTimeout(timer)
      timer = window.setTimeout(restore, TYPING_ENDS_AFTER_MS)
    },
  }
}
