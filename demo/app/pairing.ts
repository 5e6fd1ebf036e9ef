import type { Session, WebRTCTransport } from 'reconverge'
import { button, html, setText } from '../shared/dom.ts'
import { messageOf } from '../shared/format.ts'
import { linkTo, readAddress } from './address.ts'
import { showDialog } from './dialog.ts'
import { handOver } from './hand-over.ts'

const TITLE = 'Pair with no server'

/** The first device invites, the second replies, and the first takes the reply. */
export function showPairing(transport: WebRTCTransport, key: string): void {
  const outcome = html('p', { role: 'status', class: 'outcome' })
  const fail = (error: unknown): void => setText(outcome, messageOf(error))
  const invitation = html('div')
  const invite = (): void => {
    transport
      .createOffer()
      .then((offer) => invitation.replaceChildren(handOver('Invitation', linkTo({ key, offer }))))
      .catch(fail)
  }
  const field = html('input', { 'aria-label': 'Invitation or reply', required: true, autocomplete: 'off' })
  const onsubmit = (event: Event): void => {
    event.preventDefault()
    const text = field.value.trim()
    const address = readAddress(text.slice(Math.max(0, text.indexOf('#'))))
    if (address.offer) {
      dialog.close()
      location.assign(linkTo(address))
    } else {
      setText(outcome, 'Linking…')
      transport.acceptAnswer(text).then(() => dialog.close(), fail)
    }
  }
  const dialog = showDialog(
    TITLE,
    html(
      'p',
      {},
      'Two devices on one network can link by copy and paste. An invitation gives the access that you have.',
    ),
    html('h3', {}, '1. Invite the other device'),
    button('Make an invitation', invite),
    invitation,
    html('h3', {}, '2. Paste what the other device gave you'),
    html('form', { class: 'field', onsubmit }, field, html('button', { class: 'primary' }, 'Link')),
    outcome,
  )
}

/** For a page that was opened with an invitation. */
export async function showReply(transport: WebRTCTransport, session: Session, offer: string): Promise<void> {
  const reply = await transport.acceptOffer(offer)
  const hint = html('p', { role: 'status' }, 'Paste this reply into the device that invited you.')
  const dialog = showDialog(TITLE, hint, handOver('Reply', reply))
  const stop = session.subscribe((event) => {
    if (event.type === 'peerJoined') dialog.close()
    else if (event.type === 'error' && event.error.message.startsWith('The answer')) {
      setText(hint, 'This reply has expired. Ask for a new invitation, and paste its reply sooner.')
    }
  })
  dialog.addEventListener('close', stop)
}
