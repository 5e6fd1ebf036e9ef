// What the page of each framework starts with. Each has the same app, and a `show` that renders it.
import { createCollaborativeClients } from 'reconverge'

export const [client, otherClient] = createCollaborativeClients(['Ada', 'Bob'])
export const bob = otherClient.createSession('room')
export const target = document.body.appendChild(document.createElement('div'))

/** Documents whose id starts with `seeded` have it as their initial text. */
export const optionsFor = (id: string) => ({ initial: id.startsWith('seeded') ? id : undefined })

export function describeFacts(status, users, cursors, spans = []) {
  return [
    status?.network,
    ...users.map(({ name, status }) => `${name} ${status}`),
    ...cursors.map(({ userName, position }) => `${userName} at ${position}`),
    ...spans.map(({ text, marks }) => `${text}:${marks.length}`),
  ].join(', ')
}
